/**
 * Preloaded into the processes of a build. It appends to the file SURFACE_LOG what they declare to their libraries: the
 * commands and flags, the metrics and the routes. That finds also what the help hides, and metrics with no series yet.
 */
import { appendFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as Commander from 'commander';
import type Express from 'express';
import type * as Prometheus from 'prom-client';
import { editExecutorArguments } from './executor-arguments.ts';

export type Declared =
  | { item: string }
  /** A router's routes are relative to one of the mounts of the same command. */
  | { command: string; mount: string }
  | { command: string; route: string };

const [, script = '', command = ''] = process.argv;
const require = createRequire(script);

function record(declared: Declared): void {
  appendFileSync(process.env.SURFACE_LOG ?? '', `${JSON.stringify(declared)}\n`);
}

function before<Target extends object>(
  target: Target,
  method: keyof Target,
  look: (self: Target, first: unknown) => void,
): void {
  target[method] = new Proxy(target[method] as Target[keyof Target] & (() => unknown), {
    apply(original, self: Target, args: unknown[]) {
      look(self, args[0]);
      return Reflect.apply(original, self, args) as unknown;
    },
  });
}

function* itemsOf(each: Commander.Command, path: string): Generator<string> {
  yield `command ${path}`;
  for (const [at, { required, variadic }] of each.registeredArguments.entries()) {
    yield `argument ${at + 1} of ${path}`;
    if (!required) yield `argument ${at + 1} of ${path} is optional`;
    if (variadic) yield `argument ${at + 1} of ${path} repeats`;
  }
  for (const { long, short, argChoices = [], mandatory, envVar } of each.options) {
    for (const flag of [long, short]) if (flag !== undefined) yield `flag ${path} ${flag}`;
    for (const choice of argChoices) yield `flag ${path} ${long} ${choice}`;
    if (!mandatory) yield `flag ${path} ${long} is optional`;
    if (envVar !== undefined) yield `variable ${envVar} of ${path}`;
  }
  for (const child of each.commands) {
    for (const name of [child.name(), ...child.aliases()]) yield* itemsOf(child, `${path} ${name}`);
  }
}

if (command === 'up') editExecutorArguments((args) => [`--import=${import.meta.url}`, ...args]);

if (['up', 'executor', 'operator'].includes(command)) {
  before((require('commander') as typeof Commander).Command.prototype, 'parseAsync', (program) => {
    if (command === 'up') for (const item of itemsOf(program, 'larder')) record({ item });
  });

  before((require('prom-client') as typeof Prometheus).Registry.prototype, 'registerMetric', (_registry, metric) => {
    const { name, labelNames } = metric as { name: string; labelNames: string[] };
    if (!name.startsWith('larder_')) return;
    record({ item: `metric ${name}` });
    for (const label of labelNames) record({ item: `label ${name}{${label}}` });
  });

  const router = (require('express') as typeof Express).Router.prototype as Express.Router;
  before(router, 'route', (_router, route) => record({ command, route: String(route) }));
  before(router, 'use', (_router, mount) => typeof mount === 'string' && record({ command, mount }));
}
