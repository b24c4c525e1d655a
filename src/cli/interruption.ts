const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** For commands that run until they are stopped. Only the first signal is caught: a second one ends the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  const abort = (): void => {
    for (const signal of SIGNALS) process.off(signal, abort);
    controller.abort();
  };
  for (const signal of SIGNALS) process.on(signal, abort);
  return controller.signal;
}
