export const EXIT = { success: 0, failure: 1, usage: 2 } as const;

/** A failure with an exit code of its own. Any other error exits with `EXIT.failure`. */
export class ExitError extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The command line itself is wrong, so nothing was done. */
export function usageError(message: string): ExitError {
  return new ExitError(EXIT.usage, message);
}
