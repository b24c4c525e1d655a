import type { Database } from '../duckdb/database.ts';
import { VARIANT } from '../duckdb/duckdb-types.ts';
import { literal } from '../duckdb/sql-text.ts';
import { type DataType, UNKNOWN } from '../schema/data-type.ts';
import { ZONED_TIMESTAMP } from '../schema/spellings.ts';
import type { Storage } from './parquet-shape.ts';

const SPARK_KEYS = 'org.apache.spark.';
const UTC = /^((Etc\/)?(UTC|UCT|GMT|Universal|Zulu)|Z|[+-]00:00)$/;

/** A column of values in the file. DuckDB's types have the same leaves in the same order, but for a variant's. */
interface Leaf {
  physical: string | null;
  logical: string | null;
  precision: number;
  /** The leaves in its group, at any depth. */
  group: { leaves: number };
}

/** What Spark says of a file that it wrote. */
interface SparkNotes {
  julianDates: boolean;
  julianInt96: boolean;
  inUtc: boolean;
  hasVariants: boolean;
}

/** Takes DuckDB's types for a file's columns, and marks the parts that the footer shows to be something else. */
export async function storedTypes(database: Database, name: string, types: DataType[]): Promise<DataType[]> {
  const [leaves, spark] = [await leavesOf(database, name), await sparkNotesOf(database, name)];
  let next = 0;
  const mark = (type: DataType): DataType => {
    if (typeof type === 'string') {
      const leaf = leaves[next];
      next += type === VARIANT ? (leaf?.group.leaves ?? 1) : 1;
      // pyarrow gives a part that holds nothing but nulls no type, which DuckDB reports as INTEGER.
      if (leaf?.logical === 'NullType()') return UNKNOWN;
      return (leaf && storageOf(type, leaf, spark)) ?? type;
    }
    if ('list' in type) return { list: mark(type.list) };
    if ('map' in type) return { map: [mark(type.map[0]), mark(type.map[1])] };
    const struct = type.struct.map(([field, fieldType]): [string, DataType] => [field, mark(fieldType)]);
    return (spark.hasVariants ? variantStorageOf(struct) : undefined) ?? { struct };
  };
  return types.map(mark);
}

function storageOf(type: string, { physical, precision }: Leaf, spark: SparkNotes): Storage | undefined {
  const julianInstant = spark.inUtc ? 'JULIAN_INSTANT' : 'JULIAN_INSTANT_ZONED';
  if (physical === 'INT96') return spark.julianInt96 ? julianInstant : 'INT96';
  if (type === 'DOUBLE' && physical !== 'DOUBLE' && precision > 0) return 'WIDE_DECIMAL';
  if (!spark.julianDates) return undefined;
  if (type === 'DATE') return 'JULIAN_DATE';
  return type === ZONED_TIMESTAMP ? julianInstant : undefined;
}

function variantStorageOf(fields: [string, DataType][]): Storage | undefined {
  const types = new Map(fields);
  if (types.get('metadata') !== 'BLOB' || types.get('value') !== 'BLOB') return undefined;
  if (types.size === 2) return 'VARIANT_BYTES';
  return types.size === 3 && types.has('typed_value') ? 'VARIANT_SHREDS' : undefined;
}

async function leavesOf(database: Database, name: string): Promise<Leaf[]> {
  const fields = await database.rows<[string | null, string | null, string | null, string | null]>(
    `SELECT num_children, type, logical_type, precision FROM parquet_schema(${literal(name)})`,
  );
  const leaves: Leaf[] = [];
  // The schema is a tree, listed depth first.
  const rest = fields.values();
  const readGroup = (size: number): void => {
    const [group, first] = [{ leaves: 0 }, leaves.length];
    for (let read = 0; read < size; read++) {
      const [children, physical = null, logical = null, precision] = rest.next().value ?? [];
      if (Number(children) > 0) readGroup(Number(children));
      else leaves.push({ physical, logical, precision: Number(precision), group });
    }
    group.leaves = leaves.length - first;
  };
  readGroup(1);
  return leaves;
}

async function sparkNotesOf(database: Database, name: string): Promise<SparkNotes> {
  const notes = new Map(
    await database.rows<[string, string | null]>(`
      SELECT substr(CAST(key AS VARCHAR), ${SPARK_KEYS.length + 1}), try(decode(value))
      FROM parquet_kv_metadata(${literal(name)}) WHERE starts_with(CAST(key AS VARCHAR), ${literal(SPARK_KEYS)})`),
  );
  const version = notes.get('version') ?? '';
  return {
    // The legacy calendar was Spark's only one until 3.0, and for INT96 until 3.1.
    julianDates: notes.has('legacyDateTime') || /^[12]\./.test(version),
    julianInt96: notes.has('legacyINT96') || /^([12]|3\.0)\./.test(version),
    inUtc: UTC.test(notes.get('timeZone') ?? ''),
    hasVariants: /[tT]ype":"variant"/.test(notes.get('sql.parquet.row.metadata') ?? ''),
  };
}
