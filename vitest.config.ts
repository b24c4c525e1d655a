import { defineConfig } from 'vitest/config';

const env = { AWS_EC2_METADATA_DISABLED: 'true' };

/** Suites that need more than `npm run setup` installs, and run one file at a time. */
function heavySuite(name: string): object {
  const timeouts = { testTimeout: 300_000, hookTimeout: 600_000 };
  return { test: { name, include: [`test/${name}/**/*.test.ts`], env, fileParallelism: false, ...timeouts } };
}

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          name: 'default',
          include: ['test/{unit,local}/**/*.test.ts'],
          env,
          testTimeout: 90_000,
          hookTimeout: 90_000,
        },
      },
      ...['cluster', 'clients', 'system'].map(heavySuite),
    ],
  },
});
