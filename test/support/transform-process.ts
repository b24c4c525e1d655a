import { execFileSync } from 'node:child_process';

/** The ids of the transform processes that a process has started. */
export function transformProcesses(parentPid: number): number[] {
  return execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, ppid, ...args]) => Number(ppid) === parentPid && args.join(' ').includes('transform/child/main'))
    .map(([pid]) => Number(pid));
}

/** False too for a process that has ended and that nothing has waited for. */
export function isRunning(pid: number): boolean {
  const states = execFileSync('ps', ['-A', '-o', 'pid=,stat='], { encoding: 'utf8' });
  return new RegExp(`^\\s*${pid}\\s+[^Z\\s]`, 'm').test(states);
}
