import { constants } from 'node:os';

/** The last two are a shell's, for a command that could not be started. */
export const EXIT = { success: 0, failure: 1, usage: 2, notRunnable: 126, notFound: 127 } as const;

/** As a shell reports a process that the signal ended. */
export function exitCodeOfSignal(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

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
