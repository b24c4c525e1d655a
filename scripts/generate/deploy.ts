import { execFileSync } from 'node:child_process';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { parseAllDocuments, stringify } from 'yaml';
import { allCrds } from './crds.ts';

const NAMESPACE = 'larder-system';
const NOTICE = '# Generated from charts/larder by `npm run generate`. Do not edit: change it with an overlay.\n';

/** The chart with its default values, for `kubectl apply -k`. */
export function deployFiles(): Record<string, string> {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  const namespace = { apiVersion: 'v1', kind: 'Namespace', metadata: { name: NAMESPACE, labels } };
  // Parsed and written again, so that the text does not depend on Helm's version.
  const objects = parseAllDocuments(renderChart()).flatMap((document) => (document.toJS() as object | null) ?? []);
  const kustomization = {
    apiVersion: 'kustomize.config.k8s.io/v1beta1',
    kind: 'Kustomization',
    resources: ['crds.yaml', 'operator.yaml'],
  };
  const toYaml = (object: object): string => stringify(object, { version: '1.1', lineWidth: 0 });
  return {
    'deploy/kustomization.yaml': NOTICE + toYaml(kustomization),
    'deploy/crds.yaml': allCrds(),
    'deploy/operator.yaml': NOTICE + [namespace, ...objects].map(toYaml).join('---\n'),
  };
}

function renderChart(): string {
  const testClusterPrograms = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'larder-cluster', 'bin');
  const env = { ...process.env, PATH: [process.env.PATH, testClusterPrograms].join(delimiter) };
  const args = ['template', 'larder', 'charts/larder', '--namespace', NAMESPACE, '--set', 'crds.install=false'];
  try {
    return execFileSync('helm', [...args, '--kube-version', '1.30.0'], { env, encoding: 'utf8' });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    throw new Error('deploy/ is rendered by Helm. Install it, or run: test/cluster/machine/cluster build', {
      cause: error,
    });
  }
}
