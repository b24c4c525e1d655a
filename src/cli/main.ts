import { addClearCacheCommand } from './commands/clear-cache.ts';
import { addConnectCommand } from './commands/connect.ts';
import { addCountCommand } from './commands/count.ts';
import { addDescribeCommand } from './commands/describe.ts';
import { addEnvCommand } from './commands/env.ts';
import { addExecutorCommand } from './commands/executor.ts';
import { addGetCommand } from './commands/get.ts';
import { addIsCachedCommand } from './commands/is-cached.ts';
import { addOperatorCommand } from './commands/operator.ts';
import { addPersistCommand } from './commands/persist.ts';
import { addRefreshCommand } from './commands/refresh.ts';
import { addShowCommand } from './commands/show.ts';
import { addUiCommand } from './commands/ui.ts';
import { addUnpersistCommand } from './commands/unpersist.ts';
import { addUpCommand } from './commands/up.ts';
import { addWriteCommand } from './commands/write.ts';
import { runProgram } from './program.ts';

// Executors start through this file too, so commands import what is heavy only when they run.
await runProgram(process.argv, [
  // One entry for each file of ./commands, in the order of the help page.
  addPersistCommand,
  addWriteCommand,
  addCountCommand,
  addShowCommand,
  addGetCommand,
  addDescribeCommand,
  addIsCachedCommand,
  addRefreshCommand,
  addClearCacheCommand,
  addUnpersistCommand,
  addEnvCommand,
  addConnectCommand,
  addUiCommand,
  addUpCommand,
  addOperatorCommand,
  addExecutorCommand,
]);
