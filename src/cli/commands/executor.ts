import { once } from 'node:events';
import type { Command } from 'commander';
import { EXECUTOR_PORT } from '../../api/routes.ts';
import { integerBetween, portNumber } from '../arguments.ts';
import { interruption } from '../interruption.ts';

interface ExecutorFlags {
  name: string;
  catalog: string;
  data: string;
  redis: string;
  host?: string;
  port: number;
  memoryLimit?: number;
}

export function addExecutorCommand(program: Command): void {
  program
    .command('executor')
    .description('run one executor (the operator and `larder up` start these)')
    .requiredOption('--name <name>', "its name among the catalog's members")
    .requiredOption('--catalog <file>', "its cluster's catalog, which it follows")
    .requiredOption('--data <dir>', 'the folder of its disk tier, snapshots and scratch space')
    .requiredOption('--redis <socket>', 'the unix socket of its Redis')
    .option('--host <address>', 'the address to listen on (default: all)')
    .option('--port <number>', 'the port to listen on', portNumber, EXECUTOR_PORT)
    .option(
      '--memory-limit <bytes>',
      'the most that the memory tier may hold, whatever the catalog says',
      integerBetween(1, Number.MAX_SAFE_INTEGER),
    )
    .action(runExecutor);
}

async function runExecutor(flags: ExecutorFlags): Promise<void> {
  const [{ startExecutor }, { pino }] = await Promise.all([
    import('../../executor/server/executor.ts'),
    import('pino'),
  ]);
  const { name, catalog: catalogPath, data: dataDir, redis: redisSocket, host, port } = flags;
  const log = pino({ name, level: process.env.LARDER_LOG_LEVEL ?? 'info' });
  const interrupted = once(interruption(), 'abort');
  const places = { catalogPath, dataDir, redisSocket, host, port };
  const executor = await startExecutor({ name, ...places, memoryLimitBytes: flags.memoryLimit, log });
  await interrupted;
  await executor.stop();
}
