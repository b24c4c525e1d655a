image: { repository: localhost/larder, tag: test }
redis: { image: localhost/redis:test }
