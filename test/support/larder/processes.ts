import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

export interface ProcessEntry {
  pid: number;
  parent: number;
  argv: string;
}

/** A zombie has ended, even where no init process collects it. */
function livingProcesses(): ProcessEntry[] {
  const table = execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,stat=,args='], {
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
  });
  return table.split('\n').flatMap((line) => {
    const [, pid, parent, state = 'Z', argv = ''] = /^\s*(\d+)\s+(\d+)\s+(\S+)\s+(.*)$/.exec(line) ?? [];
    return state.startsWith('Z') ? [] : [{ pid: Number(pid), parent: Number(parent), argv }];
  });
}

export function descendantsOf(pid: number, all = livingProcesses()): ProcessEntry[] {
  return all.filter(({ parent }) => parent === pid).flatMap((child) => [child, ...descendantsOf(child.pid, all)]);
}

export function stillAlive(processes: readonly { pid: number }[]): ProcessEntry[] {
  return livingProcesses().filter(({ pid }) => processes.some((known) => known.pid === pid));
}

/** The most that a process has had in memory. Linux only. */
export function peakBytes(pid: number): number {
  return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) * 1024;
}
