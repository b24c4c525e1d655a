import { Problem } from '../../domain/problem.ts';

export function writeEnded(
  why = 'It was committed or aborted, it went unused for too long, or its executor restarted',
): Problem {
  return Problem.stalled('WriteEnded', `The write has ended. ${why}. Open another, and write everything again.`);
}

export function noRoom(dataset: string): Problem {
  const remedy =
    "Raise the cluster's memory or disk.size, use a level with a disk, or unpersist another written dataset.";
  return Problem.stalled(
    'NoRoom',
    `The executors have no room for the copies of this write to "${dataset}". ${remedy}`,
  );
}

export function notWritten(dataset: string): Problem {
  return Problem.stalled('NotWritten', `Nothing is committed to "${dataset}". Write it with \`larder write\`.`);
}
