import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { messageOf } from '../domain/problem.ts';
import { EXIT, ExitError } from './exit.ts';
import { acceptLeadingRuntimeOptions } from './runtime-options.ts';
import { oneLine } from './terminal/printable.ts';

export type AddCommand = (program: Command) => void;

/** Runs one command. It sets the exit code and lets the process end by itself, so that piped output is never cut. */
export async function runProgram(argv: string[], commands: AddCommand[]): Promise<void> {
  process.stdout.on('error', leaveOnClosedPipe);
  const program = new Command('larder')
    .description("Spark's persist() as a service: a replicated memory and disk cache that any engine reads over S3.")
    .version(packageVersion())
    .configureOutput({ outputError: (text, write) => write(`${oneLine(text)}${usageRemedy(text)}\n`) })
    .exitOverride();
  acceptLeadingRuntimeOptions(program);
  for (const addCommand of commands) addCommand(program);

  try {
    await program.parseAsync(argv);
  } catch (error) {
    process.exitCode = report(error);
  }
}

function report(error: unknown): number {
  // Commander has already said what it had to.
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.usage;
  process.stderr.write(`error: ${oneLine(messageOf(error))}\n`);
  if (process.env.LARDER_DEBUG) console.error(error);
  return error instanceof ExitError ? error.exitCode : EXIT.failure;
}

function usageRemedy(text: string): string {
  if (text.includes('Did you mean')) return '';
  return `${/[.?]\s*$/.test(text) ? '' : '.'} Add --help for the usage.`;
}

/** `larder get | head -1` is not a failure. */
function leaveOnClosedPipe(error: NodeJS.ErrnoException): void {
  process.exit(error.code === 'EPIPE' ? process.exitCode : report(error));
}

function packageVersion(): string {
  const text = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return (JSON.parse(text) as { version: string }).version;
}
