import { stringify } from 'yaml';
import { GROUP, VERSION } from '../../src/api/resource.ts';
import { CLUSTER, DATASET, type Resource } from './resources.ts';

const RESOURCES = [DATASET, CLUSTER];
const NOTICE = '# Generated from src/api by `npm run generate`. Do not edit.\n';

function pluralOf({ kind }: Resource): string {
  return `${kind.toLowerCase()}s`;
}

function crdYaml(resource: Resource, annotations?: Record<string, string>): string {
  const { kind, shortName, description, nameRule, spec, status, columns, scale } = resource;
  const openAPIV3Schema = {
    type: 'object',
    description,
    required: spec.default === undefined ? ['spec'] : undefined,
    'x-kubernetes-validations': [{ rule: nameRule.cel, message: nameRule.message }],
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      spec,
      // Without a status, a resource that no operator has seen would look finished to Flux and Argo CD.
      status: { ...status, description: 'What the operator last observed.', default: { observedGeneration: -1 } },
    },
  };
  const crd = {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${pluralOf(resource)}.${GROUP}`, labels: { 'app.kubernetes.io/name': 'larder' }, annotations },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: {
        kind,
        plural: pluralOf(resource),
        singular: kind.toLowerCase(),
        shortNames: [shortName],
        categories: ['larder'],
      },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: columns,
          schema: { openAPIV3Schema },
        },
      ],
    },
  };
  // Kubernetes reads YAML 1.1, in which more words, such as `y` and `on`, need quotes.
  return stringify(crd, { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false });
}

export function crdFiles(): Record<string, string> {
  return Object.fromEntries(
    RESOURCES.map((resource) => [`crds/${pluralOf(resource)}.yaml`, NOTICE + crdYaml(resource)]),
  );
}

export function allCrds(annotations?: Record<string, string>): string {
  return NOTICE + RESOURCES.map((resource) => crdYaml(resource, annotations)).join('---\n');
}

/** Templates, because Helm never upgrades a chart's crds/ folder. Kept on uninstall, or every dataset would go too. */
export function chartCrds(): string {
  return `{{- if .Values.crds.install }}\n${allCrds({ 'helm.sh/resource-policy': 'keep' })}{{- end }}\n`;
}
