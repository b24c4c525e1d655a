import { runProgram } from './program.ts';

// Executors start through this file too, so commands import what is heavy only when they run.
await runProgram(process.argv, [
  // One entry for each file of ./commands, in the order of the help page.
]);
