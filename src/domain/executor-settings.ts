/**
 * The environment of an executor process, on either runtime. V8 and the C allocator size themselves by the machine, and
 * would keep hundreds of MiB that an executor does not need.
 */
export const EXECUTOR_ENVIRONMENT = { NODE_OPTIONS: '--max-semi-space-size=8', MALLOC_ARENA_MAX: '2' };
