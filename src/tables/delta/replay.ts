import { unescape } from 'node:querystring';
import type { PartitionValues } from '../../domain/snapshot.ts';
import { checkLiveCount, Unsupported } from '../lake/faults.ts';
import { keyUnder, outsideFolder } from '../lake/folder.ts';
import type { LakeTable, LiveFile } from '../lake/table.ts';
import type { Action, FileAction } from './actions.ts';
import { fieldsOf } from './schema.ts';

const MAX_READER_VERSION = 3;
/** Those that only allow something are refused where it is used: in a file, in the configuration or in a type. */
const READER_FEATURES = [
  'columnMapping',
  'deletionVectors',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'v2Checkpoint',
  'vacuumProtocolCheck',
  'variantShredding',
  'variantShredding-preview',
  'variantType',
  'variantType-preview',
];
const ABSOLUTE = /^(\/|[a-z][a-z\d+.-]*:\/)/i;

/** The state of a Delta table, as its actions are applied in order. */
export class Replay {
  readonly #live = new Map<string, LiveFile>();
  /** The live files that have a deletion vector. */
  readonly #vectors = new Map<string, string>();
  /** Files of one partition share one object. */
  readonly #partitions = new Map<string, PartitionValues>();
  #metaData: Action['metaData'];
  #protocol: Action['protocol'];

  constructor(private readonly address: string | undefined) {}

  apply({ add, remove, metaData, protocol }: Action): void {
    this.#metaData = metaData ?? this.#metaData;
    this.#protocol = protocol ?? this.#protocol;
    if (remove) this.#remove(remove);
    if (add) this.#add(add);
  }

  result(): Pick<LakeTable, 'fields' | 'live'> {
    if (!this.#metaData || !this.#protocol) throw new Error('it has no metaData or no protocol');
    const { minReaderVersion, readerFeatures } = this.#protocol;
    const { schemaString, partitionColumns, configuration } = this.#metaData;
    if (minReaderVersion > MAX_READER_VERSION) throw Unsupported.feature(`reader version ${minReaderVersion}`);
    const unknown = readerFeatures?.find((feature) => !READER_FEATURES.includes(feature));
    if (unknown !== undefined) throw Unsupported.feature(`the reader feature ${unknown}`);
    const mapping = configuration?.['delta.columnMapping.mode'] ?? 'none';
    if (mapping.toLowerCase() !== 'none') throw Unsupported.feature('column mapping (columnMapping)');
    if (this.#vectors.size > 0) throw Unsupported.feature('deletion vectors (deletionVectors)');
    const outside = this.#live.keys().find((key) => ABSOLUTE.test(key) || key.startsWith('../'));
    if (outside !== undefined) throw outsideFolder(outside);
    return { fields: fieldsOf(schemaString, partitionColumns ?? []), live: this.#live };
  }

  #add(add: NonNullable<Action['add']>): void {
    const [key, vector] = [this.#keyOf(add), vectorOf(add)];
    // The protocol has an empty value stand for NULL, in a column of any type.
    const entries = Object.entries(add.partitionValues ?? {}).map(([name, value]) => [name, value || null] as const);
    const id = JSON.stringify(entries);
    const partitionValues = this.#partitions.get(id) ?? Object.fromEntries(entries);
    this.#partitions.set(id, partitionValues);
    this.#live.set(key, { sizeBytes: add.size, partitionValues });
    if (vector === undefined) this.#vectors.delete(key);
    else this.#vectors.set(key, vector);
    checkLiveCount(this.#live.size);
  }

  /** A commit that changes a file's deletion vector adds the file and removes it, in either order. */
  #remove(remove: FileAction): void {
    const key = this.#keyOf(remove);
    if (this.#vectors.get(key) !== vectorOf(remove)) return;
    this.#live.delete(key);
    this.#vectors.delete(key);
  }

  /** A path is a URI. One that leads out of the folder stays absolute. */
  #keyOf({ path }: FileAction): string {
    const decoded = unescape(path).replace(/^\.\//, '');
    return (ABSOLUTE.test(decoded) && this.address ? keyUnder(this.address, decoded) : undefined) ?? decoded;
  }
}

function vectorOf({ deletionVector: vector }: FileAction): string | undefined {
  return vector ? `${vector.pathOrInlineDv}@${vector.offset ?? ''}` : undefined;
}
