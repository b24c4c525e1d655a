import { type Command, Option } from 'commander';
import { GROUP } from '../../api/resource.ts';
import { allNamespacesOption } from '../arguments.ts';
import { usageError } from '../exit.ts';
import { interruption } from '../interruption.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { pickByName, type Scope, withSession } from '../session.ts';
import { note, print, printJson, printYaml } from '../terminal/output.ts';
import { CLUSTER_COLUMNS, DATASET_COLUMNS, type Resource, type TableColumn } from '../views/columns.ts';
import { cellsOf, resourceTable, shownColumns } from '../views/resource-table.ts';
import { poll } from '../waiting/poll.ts';

const FORMATS = ['json', 'yaml', 'wide', 'name'] as const;

interface GetOptions extends RuntimeOptions {
  clusters?: boolean;
  allNamespaces?: boolean;
  output?: (typeof FORMATS)[number];
  watch?: boolean;
  headers: boolean;
}

interface Listing<T> extends Scope {
  names: string[];
  columns: TableColumn<T>[];
  list(): Promise<T[]>;
}

export function addGetCommand(program: Command): void {
  const command = program
    .command('get')
    .description("list what is cached, as Spark's Storage tab does")
    .argument('[names...]', 'only these')
    .option('--clusters', 'list CacheClusters, not datasets')
    .addOption(allNamespacesOption())
    .addOption(new Option('-o, --output <format>', 'the format').choices(FORMATS))
    .option('-w, --watch', 'then print each change, until Ctrl-C')
    .option('--no-headers', "leave out the table's first line");
  addRuntimeOptions(command).action(get);
}

async function get(names: string[], options: GetOptions): Promise<void> {
  if (options.allNamespaces && names.length > 0) throw usageError('A name belongs to one namespace. Use -n, not -A.');
  await withSession(options, ({ runtime, namespace: current }) => {
    const namespace = options.allNamespaces ? undefined : current;
    const layout = { wide: options.output === 'wide', namespaces: namespace === undefined };
    const show = options.watch ? watch : printOnce;
    if (options.clusters) {
      const columns = shownColumns(CLUSTER_COLUMNS, layout);
      return show({ noun: 'cluster', namespace, names, columns, list: () => runtime.clusters(namespace) }, options);
    }
    const columns = shownColumns(DATASET_COLUMNS, layout);
    return show({ noun: 'dataset', namespace, names, columns, list: () => runtime.datasets(namespace) }, options);
  });
}

function select<T extends Resource>(all: T[], listing: Listing<T>): T[] {
  if (listing.names.length > 0) return listing.names.map((name) => pickByName(all, name, listing));
  const key = ({ metadata }: T): string => `${metadata.namespace} ${metadata.name}`;
  return all.toSorted((a, b) => (key(a) < key(b) ? -1 : 1));
}

function qualifiedName({ kind, metadata }: Resource): string {
  return `${kind.toLowerCase()}.${GROUP}/${metadata.name}`;
}

async function printOnce<T extends Resource>(listing: Listing<T>, { output, headers }: GetOptions): Promise<void> {
  const { noun, namespace, names, columns } = listing;
  const items = select(await listing.list(), listing);
  const document = names.length === 1 ? items[0] : { apiVersion: 'v1', kind: 'List', items };
  if (output === 'json') printJson(document);
  else if (output === 'yaml') printYaml(document);
  else if (items.length === 0)
    note(`No ${noun}s in ${namespace === undefined ? 'any namespace' : `the namespace "${namespace}"`}.`);
  else if (output === 'name') print(items.map(qualifiedName).join('\n'));
  else
    print(
      resourceTable(items, columns, Date.now())
        .slice(headers ? 0 : 1)
        .join('\n'),
    );
}

async function watch<T extends Resource>(listing: Listing<T>, { output, headers }: GetOptions): Promise<void> {
  const { names, columns } = listing;
  const inFull = output === 'json' || output === 'yaml';
  const appearance = (resource: T | undefined): string =>
    JSON.stringify(resource && (inFull ? resource : cellsOf(resource, columns)));
  let shown: Map<string, T> | undefined;
  let headerDue = headers;

  for await (const all of poll(() => listing.list(), interruption())) {
    // Only at the start is a missing name an error.
    const present = shown
      ? all.filter(({ metadata }) => names.length === 0 || names.includes(metadata.name))
      : select(all, listing);
    const now = new Map(present.map((resource) => [resource.metadata.uid, resource]));
    const gone = [...(shown?.values() ?? [])].filter(({ metadata }) => !now.has(metadata.uid)).map(markedDeleted);
    const resources = [...gone, ...present];
    const [header = '', ...lines] = resourceTable(resources, columns, Date.now());
    for (const [index, resource] of resources.entries()) {
      if (appearance(resource) === appearance(shown?.get(resource.metadata.uid))) continue;
      if (output === 'json') printJson(resource);
      else if (output === 'yaml') printYamlInStream(resource);
      else if (output === 'name') print(qualifiedName(resource));
      else print([...(headerDue ? [header] : []), lines[index]].join('\n'));
      headerDue = false;
    }
    shown = now;
  }
}

/** A deletion can start and end between two looks. */
function markedDeleted<T extends Resource>(resource: T): T {
  return { ...resource, metadata: { deletionTimestamp: new Date().toISOString(), ...resource.metadata } };
}

function printYamlInStream(resource: Resource): void {
  print('---');
  printYaml(resource);
}
