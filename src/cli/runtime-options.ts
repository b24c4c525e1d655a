import { type Command, Option } from 'commander';
import { usageError } from './exit.ts';

/** Which Kubernetes cluster, or which `larder up`, a command talks to. */
export interface RuntimeOptions {
  namespace?: string;
  context?: string;
  kubeconfig?: string;
  state?: string;
}

function runtimeOptions(): Option[] {
  return [
    new Option('-n, --namespace <name>', "the namespace (default: the context's)"),
    new Option('--context <name>', 'the kube context (default: the current one)'),
    new Option('--kubeconfig <file>', 'the kubeconfig (default: $KUBECONFIG, then ~/.kube/config)'),
    new Option('--state <dir>', 'talk to the `larder up` that has this state folder (default: $LARDER_STATE)'),
  ];
}

export function addRuntimeOptions(command: Command): Command {
  for (const option of runtimeOptions()) command.addOption(option.helpGroup('Where to connect:'));
  return command;
}

/** As with kubectl, `larder -n shop get` means `larder get -n shop`. */
export function acceptLeadingRuntimeOptions(program: Command): void {
  for (const option of runtimeOptions()) program.addOption(option.hideHelp());
  program.enablePositionalOptions().hook('preSubcommand', (_program, command) => {
    for (const [name, value] of Object.entries(program.opts())) {
      if (!command.options.some((option) => option.attributeName() === name)) {
        throw usageError(`larder ${command.name()} has no --${name}. Leave it out.`);
      }
      command.setOptionValueWithSource(name, value, 'cli');
    }
  });
}

/** The arguments that send another command to the same place. */
export function runtimeArguments({ namespace, context, kubeconfig, state }: RuntimeOptions): string[] {
  const flags = { '--namespace': namespace, '--context': context, '--kubeconfig': kubeconfig, '--state': state };
  return Object.entries(flags).flatMap(([flag, value]) => (value === undefined ? [] : [flag, value]));
}
