import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { parse } from 'yaml';
import type { Build } from '../../support/release.ts';

interface Schema {
  type?: string | string[];
  enum?: unknown[];
  default?: unknown;
  required?: string[];
  properties?: Record<string, Schema>;
  items?: Schema;
  additionalProperties?: Schema | boolean;
}

interface Crd {
  spec: {
    group: string;
    names: Record<string, string | string[]> & { kind: string };
    versions: { name: string; served: boolean; subresources?: object; schema: { openAPIV3Schema: Schema } }[];
  };
}

interface Package {
  bin: Record<string, string>;
  exports: Record<string, string | { types: string }>;
}

/** What a build's files offer: the resources' fields, the chart's values and the package's exports. */
export function shippedSurface({ root }: Build): string[] {
  const read = (path: string): unknown => parse(readFileSync(join(root, path), 'utf8'));
  return [
    ...readdirSync(join(root, 'crds')).flatMap((file) => [
      `file crds/${file}`,
      ...crdItems(read(`crds/${file}`) as Crd),
    ]),
    ...schemaItems(read('charts/larder/values.schema.json') as Schema, 'chart values'),
    ...keysOf(read('charts/larder/values.yaml'), 'default of chart values'),
    ...packageItems(root, read('package.json') as Package),
  ];
}

function* crdItems({ spec: { group, names, versions } }: Crd): Generator<string> {
  for (const name of Object.values(names).flat()) yield `name ${name} of ${names.kind}`;
  for (const { name, subresources = {}, schema } of versions.filter(({ served }) => served)) {
    const resource = `${group}/${name} ${names.kind}`;
    for (const subresource of Object.keys(subresources)) yield `subresource ${resource}/${subresource}`;
    yield* schemaItems(schema.openAPIV3Schema, `field ${resource}`);
  }
}

/** A writer relies on what it may leave out, and on its default. A reader of `status` relies on neither. */
function* schemaItems(schema: Schema, path: string): Generator<string> {
  yield path;
  for (const type of [schema.type ?? []].flat()) yield `${path}: ${type}`;
  for (const value of schema.enum ?? []) yield `${path} = ${String(value)}`;
  if (['string', 'number', 'boolean'].includes(typeof schema.default)) {
    yield `${path} defaults to ${String(schema.default)}`;
  }
  for (const [name, child] of Object.entries(schema.properties ?? {})) {
    if (!schema.required?.includes(name) && !path.includes('.status')) yield `${path}.${name} is optional`;
    yield* schemaItems(child, `${path}.${name}`);
  }
  if (schema.items) yield* schemaItems(schema.items, `${path}[]`);
  if (typeof schema.additionalProperties === 'object') yield* schemaItems(schema.additionalProperties, `${path}.*`);
}

function* keysOf(value: unknown, path: string): Generator<string> {
  yield path;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return;
  for (const [key, child] of Object.entries(value)) yield* keysOf(child, `${path}.${key}`);
}

function* packageItems(root: string, { bin, exports }: Package): Generator<string> {
  for (const name of Object.keys(bin)) yield `program ${name}`;
  for (const [entry, target] of Object.entries(exports)) {
    yield `entry ${entry}`;
    if (typeof target === 'object') yield* exportsOf(join(root, target.types), entry);
  }
}

/** From the declarations, since a type is an export too. */
function* exportsOf(declarations: string, entry: string): Generator<string> {
  const program = ts.createProgram([declarations], { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const [checker, file] = [program.getTypeChecker(), program.getSourceFile(declarations)];
  const module = file && checker.getSymbolAtLocation(file);
  for (const { name } of module ? checker.getExportsOfModule(module) : []) yield `export ${name} from ${entry}`;
}
