import { Problem } from './problem.ts';

export function notWritable(name: string): Problem {
  const message = `"${name}" is read from a source or made by a job, so it takes no writes. Declare one that does with: larder persist NAME --written`;
  return Problem.stalled('NotWritable', message);
}
