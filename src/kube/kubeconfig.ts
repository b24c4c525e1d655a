import { KubeConfig } from '@kubernetes/client-node';
import { messageOf, Problem } from '../domain/problem.ts';

/** What the client library makes up when it finds no configuration. */
const PLACEHOLDER_SERVER = 'http://localhost:8080';

/** From $KUBECONFIG, ~/.kube/config or the pod's service account, in that order. */
export function loadKubeConfig(context?: string): KubeConfig {
  const config = new KubeConfig();
  try {
    config.loadFromDefault();
  } catch (error) {
    // A YAML error goes on to quote the file, which holds credentials.
    const [cause] = messageOf(error).split('\n');
    throw Problem.stalled('KubeconfigInvalid', `The kubeconfig cannot be read: ${cause ?? ''}. Check KUBECONFIG.`);
  }
  if (config.getCurrentContext() === 'loaded-context' && config.getCurrentCluster()?.server === PLACEHOLDER_SERVER) {
    throw Problem.stalled('KubeconfigMissing', 'No Kubernetes cluster is configured. Set KUBECONFIG.');
  }
  if (context !== undefined) config.setCurrentContext(context);
  if (!config.getCurrentCluster()) {
    const known = config.getContexts().map(({ name }) => name);
    const wrong = context === undefined ? 'no current context' : `no context "${context}"`;
    throw Problem.stalled('ContextNotFound', `The kubeconfig has ${wrong}. It has: ${known.join(', ') || 'none'}.`);
  }
  return config;
}

export function currentNamespace(config: KubeConfig): string {
  return config.getContextObject(config.getCurrentContext())?.namespace ?? 'default';
}
