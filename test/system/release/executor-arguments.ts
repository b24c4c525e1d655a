import childProcess from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';

/** For a module that is preloaded into `larder up`: changes the arguments of Node for each executor that it starts. */
export function editExecutorArguments(edit: (args: string[]) => string[]): void {
  childProcess.spawn = new Proxy(childProcess.spawn, {
    apply(spawn, self, [command, args, ...rest]: [string, string[], ...unknown[]]) {
      return Reflect.apply(spawn, self, [command, args[1] === 'executor' ? edit(args) : args, ...rest]) as unknown;
    },
  });
  syncBuiltinESMExports();
}
