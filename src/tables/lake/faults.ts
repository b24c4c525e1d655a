import { z } from 'zod';
import { MAX_FILES } from '../../domain/limits.ts';
import { messageOf, Problem } from '../../domain/problem.ts';

/** The table cannot be read as rows. The message completes "The source is a Delta table that ...". */
export class Unsupported extends Error {
  static feature(name: string): Unsupported {
    return new Unsupported(`has ${name}, which Larder does not implement`);
  }
}

/** The log needs a file that the listing lacks. A later listing may have it. */
export class Incomplete extends Error {
  constructor(readonly key: string) {
    super(`${key} is missing`);
  }
}

export function checkLiveCount(count: number): void {
  if (count > MAX_FILES) throw new Unsupported(`has more than ${MAX_FILES} live files`);
}

/** Whatever a parser throws while it reads a file of the log becomes a refusal that names the file. */
export async function parsing<T>(key: string, parse: () => T | Promise<T>): Promise<T> {
  try {
    return await parse();
  } catch (error) {
    if (error instanceof Problem || error instanceof Unsupported || error instanceof Incomplete) throw error;
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const cause = issue ? `${issue.path.join('.')}: ${issue.message}` : messageOf(error);
    throw new Unsupported(`has a log that cannot be read (${key}: ${cause.slice(0, 200)})`, { cause: error });
  }
}
