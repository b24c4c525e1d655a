import { findRedisServer } from '../../dist/local/processes/redis-server.js';

try {
  await findRedisServer(console.error);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
