import type { NextFunction, Request, Response } from 'express';
import type { ApiError } from './api.ts';

/** Any port, since a tunnel may change it. Another name means that a foreign page has pointed its DNS at loopback. */
const LOOPBACK_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-cache',
};

export function refuse(response: Response, status: number, reason: string, message: string): void {
  response.status(status).json({ error: { reason, message } } satisfies ApiError);
}

/** The page asks for no password, so it answers only this machine's own browser, and only to read. */
export function guard(request: Request, response: Response, next: NextFunction): void {
  response.set(HEADERS);
  if (!LOOPBACK_HOST.test(request.headers.host ?? '')) {
    refuse(response, 403, 'ForbiddenHost', 'The Storage page answers only as localhost or 127.0.0.1.');
  } else if (request.method !== 'GET' && request.method !== 'HEAD') {
    response.set('allow', 'GET, HEAD');
    refuse(response, 405, 'ReadOnly', 'The Storage page is read-only. Use kubectl or larder to make a change.');
  } else {
    next();
  }
}
