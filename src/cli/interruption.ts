export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * For commands that have something to do when they are stopped. The reason is the signal's name.
 * It keeps listening, since a launcher passes one Ctrl-C on as a second.
 */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of STOP_SIGNALS) process.on(signal, () => controller.abort(signal));
  return controller.signal;
}
