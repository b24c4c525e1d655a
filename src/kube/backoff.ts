import type { BackoffPolicy } from '../domain/backoff.ts';

export const API_BACKOFF: BackoffPolicy = { firstMs: 100, ceilingMs: 15_000 };
