import { afterAll, describe, expect, it } from 'vitest';
import { findCondition } from '../../src/domain/conditions.ts';
import { cacheCluster, dataset, type DatasetSpec, secret, startLarder } from '../support/larder.ts';
import { installClients } from './install.ts';
import { MOTO_KEY, startMoto } from './moto.ts';
import { startPython } from './python.ts';
import { recipeFor } from './recipes.ts';
import { follow } from './workspace.ts';

const clients = await installClients();
const variables = { AWS_ACCESS_KEY_ID: MOTO_KEY.accessKeyId, AWS_SECRET_ACCESS_KEY: MOTO_KEY.secretAccessKey };
const [moto, larder] = await Promise.all([
  startMoto(clients),
  startLarder({ manifests: [secret('lake', variables), cacheCluster('shared', { replicas: 2 })] }),
]);
const python = startPython(clients, larder.dir);
afterAll(async () => {
  python.stop();
  moto.stop();
  await larder.stop();
});

const COMPARABLE = `
import json

def comparable(table):
    rows = [json.dumps(row, default=str, ensure_ascii=False) for row in table.to_pylist()]
    return {"columns": table.column_names, "rows": sorted(rows)}
`;

await python.run(`${COMPARABLE}
import datetime as dt, decimal, uuid
import pyarrow as pa, pyarrow.dataset, pyarrow.fs, pyarrow.parquet
from deltalake import DeltaTable, QueryBuilder, write_deltalake
from pyiceberg.catalog import load_catalog
from pyiceberg.transforms import BucketTransform
from pyiceberg.types import *

CITIES = ["São Paulo", "a/b=c%20 +d", None, "007"]
COLUMNS = {
    "id": (pa.int64(), lambda n: n),
    "city": (pa.string(), lambda n: CITIES[n % 4]),
    "day": (pa.date32(), lambda n: dt.date(1969, 12, 31) + dt.timedelta(n % 2)),
    "small": (pa.int32(), lambda n: -n),
    "ratio": (pa.float32(), lambda n: n / 10),
    "price": (pa.decimal128(9, 2), lambda n: decimal.Decimal(n % 2 * 1234 + 5) / 100),
    "at": (pa.timestamp("us", "UTC"), lambda n: dt.datetime(1969, 3, 30, 1, 2, 3, 456 + n % 2)),
    "local": (pa.timestamp("us"), lambda n: dt.datetime(2025, 3, 30, 2, 30)),
    "flag": (pa.bool_(), lambda n: n % 2 == 0),
    "raw bytes": (pa.binary(), lambda n: bytes([255, n])),
    "tags": (pa.list_(pa.struct([("k", pa.string())])), lambda n: [{"k": "x"}, None] if n % 2 else None),
    "counts": (pa.map_(pa.string(), pa.int32()), lambda n: [("a", n)] if n % 2 else None),
    "address": (pa.struct([("zip", pa.string())]), lambda n: {"zip": str(n)} if n % 3 else None),
}
NOTE = {"note": (pa.string(), lambda n: f"note {n}")}
STREET = {"address": (pa.struct([("zip", pa.string()), ("street", pa.string())]), lambda n: {"zip": "1", "street": "s"})}

def rows(start, end, columns=COLUMNS):
    return pa.table({name: pa.array(map(value, range(start, end)), kind) for name, (kind, value) in columns.items()})

def only(*names):
    return {name: COLUMNS[name] for name in names}

endpoint = "${moto.endpoint}"
options = {**${JSON.stringify(variables)}, "AWS_ENDPOINT_URL": endpoint, "AWS_REGION": "us-east-1", "AWS_ALLOW_HTTP": "true"}
catalog = load_catalog("lake", uri="sqlite:///catalog.db", warehouse="s3://lake/warehouse", **{
    "s3.endpoint": endpoint, "s3.region": "us-east-1", "s3.access-key-id": "testing", "s3.secret-access-key": "testing"})
catalog.create_namespace("db")

def delta(name):
    return DeltaTable(f"s3://lake/{name}", storage_options=options)

def write(name, table, **how):
    write_deltalake(f"s3://lake/{name}", table, storage_options=options, **how)

def delta_state(table):
    read = pa.table(QueryBuilder().register("t", table).execute("SELECT * FROM t").read_all())
    return {"version": str(table.version()), **comparable(read.select([field.name for field in table.schema().fields]))}

def iceberg_state(table):
    snapshot = table.refresh().current_snapshot()
    return {"version": str(snapshot.snapshot_id) if snapshot else "none", **comparable(table.scan().to_arrow())}

def cached(name, access):
    s3 = pa.fs.S3FileSystem(endpoint_override=access["endpoint"], region="us-east-1",
        access_key=access["key"]["accessKeyId"], secret_key=access["key"]["secretAccessKey"])
    return comparable(pa.dataset.dataset(name + "/", filesystem=s3).to_table())
`);

interface State {
  version: string;
  columns: string[];
  rows: string[];
}

const inLake = (prefix: string): DatasetSpec['source'] => ({
  s3: { bucket: 'lake', prefix, endpoint: moto.endpoint, secretRef: { name: 'lake' } },
});

/** The table's folder as it is, a narrow query of the source, and a wide query of the first as a parent. */
async function persist(name: string, source: DatasetSpec['source']): Promise<void> {
  const common = { cluster: 'shared', materialization: 'Eager' } as const;
  await larder.apply(
    dataset(name, { ...common, source }),
    dataset(`${name}-narrow`, { ...common, source, transform: { sql: 'SELECT * FROM source' } }),
    dataset(`${name}-wide`, { ...common, source: { datasets: [name] }, transform: { sql: 'FROM source ORDER BY id' } }),
  );
}

async function expectEqual(name: string, format: string, stateExpression: string): Promise<State> {
  const state = await python.run<State>('', stateExpression);
  const { version, ...table } = state;
  await Promise.all([larder.request(name, 'refresh'), larder.request(`${name}-narrow`, 'refresh')]);
  await larder.request(`${name}-wide`, 'refresh');
  const counting = larder.run(['count', name, '-o', 'json']);
  for (const each of [`${name}-narrow`, `${name}-wide`]) {
    expect((await larder.waitFor(each, 'Ready')).status?.table).toEqual({ format, version });
    expect(await python.run('', `cached("${each}", ${JSON.stringify(await larder.access(each))})`)).toEqual(table);
  }
  expect(JSON.parse((await counting).stdout)).toMatchObject({ rows: table.rows.length, table: { format, version } });
  return state;
}

async function expectUnsupported(name: string, source: DatasetSpec['source'], named: string): Promise<void> {
  await larder.apply(dataset(name, { source, cluster: 'shared', transform: { sql: 'FROM source' } }));
  const stalled = await larder.waitFor(name, 'Stalled', { reason: 'UnsupportedTable' });
  expect(findCondition(stalled, 'Stalled')?.message).toContain(named);
}

/** What a recipe of docs/clients.md reads. */
async function readThrough(client: string, name: string, setup = ''): Promise<unknown> {
  const { job, commands } = recipeFor(client, name);
  const printing = `${job}${COMPARABLE}\nprint("RESULT", json.dumps(comparable(table)))\n`;
  const { stdout } = await follow({ job: printing, commands: setup + commands }, larder, clients);
  return JSON.parse(/^RESULT (.*)$/m.exec(stdout)?.[1] ?? '');
}

describe('a Delta table that deltalake writes', () => {
  const STATE = 'delta_state(delta("orders"))';
  const STEPS: [step: string, code: string, rows: number][] = [
    ['its first write', 'write("orders", rows(0, 8), partition_by=["city", "day"])', 8],
    ['an append', 'write("orders", rows(8, 11), mode="append")', 11],
    ['a delete', 'delta("orders").delete("id = 2 OR id = 5")', 9],
    [
      'a checkpoint, and added columns',
      'delta("orders").create_checkpoint()\n' +
        'write("orders", rows(11, 13, COLUMNS | NOTE | STREET), mode="append", schema_mode="merge")',
      11,
    ],
    ['the delete of every row', 'delta("orders").delete()', 0],
    [
      'an overwrite with other partitions',
      'write("orders", rows(20, 24), mode="overwrite", schema_mode="overwrite", partition_by=["at", "price", "flag"])',
      4,
    ],
    [
      'a vacuum, and the loss of the commits before a checkpoint',
      `assert delta("orders").vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)
delta("orders").alter.set_table_properties({"delta.logRetentionDuration": "interval 0 seconds"})
delta("orders").create_checkpoint()
delta("orders").cleanup_metadata()
assert len(list(delta("orders").history())) == 1`,
      4,
    ],
  ];

  it.each(STEPS)('has the same rows in Larder after %s', async (_step, code, rows) => {
    await python.run(code);
    await persist('orders', inLake('orders/'));
    expect((await expectEqual('orders', 'Delta', STATE)).rows).toHaveLength(rows);
  });

  it('is read by deltalake through Larder', async () => {
    await python.run('write("visits", rows(0, 6), partition_by=["city"])\ndelta("visits").delete("id = 1")');
    await larder.apply(dataset('visits', { source: inLake('visits/'), cluster: 'shared' }));
    await larder.waitFor('visits', 'Ready');
    const { columns, rows } = await python.run<State>('', 'delta_state(delta("visits"))');
    expect(await readThrough('deltalake', 'visits')).toEqual({ columns, rows });
  });

  it('is read from a volume, while deletion vectors are allowed but not used', async () => {
    await python.run(
      'write_deltalake("allowed", rows(0, 4), partition_by=["city"], configuration={"delta.enableDeletionVectors": "true"})',
    );
    await persist('allowed', { volume: { path: 'allowed' } });
    expect((await expectEqual('allowed', 'Delta', 'delta_state(DeltaTable("allowed"))')).rows).toHaveLength(4);
  });
});

describe('an Iceberg table that pyiceberg writes', () => {
  const STATE = 'iceberg_state(trips)';
  // Every write has `tags`, because pyiceberg reads a list of structs that is NULL as an empty one.
  const STEPS: [step: string, code: string, rows: number][] = [
    [
      'its creation',
      `trips = catalog.create_table("db.trips", rows(0, 0).schema)
trips.update_spec().add_identity("city").add_identity("at").add_identity("price").commit()`,
      0,
    ],
    ['two appends', 'trips.append(rows(0, 8))\ntrips.append(rows(8, 11))', 11],
    ['a delete', 'trips.delete("id = 2 OR id = 5")', 9],
    [
      'added columns, promoted types and other partitions',
      `with trips.update_schema() as schema:
    schema.add_column("note", StringType()).add_column(("address", "street"), StringType())
    schema.add_column(("tags", "element", "v"), LongType())
    schema.update_column("small", LongType()).update_column("ratio", DoubleType())
trips.update_spec().remove_field("city").remove_field("at").remove_field("price").add_field("id", BucketTransform(2), "bucket").commit()
trips.append(rows(11, 13, only("id", "tags") | NOTE | STREET))`,
      11,
    ],
    [
      'columns are dropped and added again',
      `trips.update_schema().delete_column("flag").delete_column(("address", "zip")).commit()
trips.update_schema().add_column("flag", BooleanType()).add_column(("address", "zip"), StringType()).commit()
trips.append(rows(13, 15, only("id", "tags", "flag") | STREET))`,
      13,
    ],
    [
      'an overwrite, and the expiry of older snapshots',
      `trips.overwrite(rows(20, 24, only("id", "city", "tags") | NOTE))
trips.maintenance.expire_snapshots().older_than(dt.datetime.now(dt.timezone.utc)).commit()
assert len(trips.refresh().snapshots()) == 1`,
      4,
    ],
  ];

  it.each(STEPS)('has the same rows in Larder after %s', async (_step, code, rows) => {
    await python.run(code);
    await persist('trips', inLake('warehouse/db/trips/'));
    expect((await expectEqual('trips', 'Iceberg', STATE)).rows).toHaveLength(rows);
  });

  it('is read from a volume in format version 1, with an imported file that has no field ids', async () => {
    await python.run(`
EXTRA = {"clock": (pa.time64("us"), lambda n: dt.time(1, 2, 3, 456789)), "key": (pa.uuid(), lambda n: uuid.UUID(int=n).bytes)}
old = catalog.create_table("db.old", rows(0, 0, only("id", "city") | EXTRA).schema, location="file://${larder.dir}/old",
    properties={"format-version": "1", "write.avro.compression-codec": "zstd"})
old.append(rows(0, 3, only("id", "city") | EXTRA))
pa.parquet.write_table(rows(3, 5, only("city", "id")), "old/imported.parquet")
old.add_files(["file://${larder.dir}/old/imported.parquet"])`);
    await persist('old', { volume: { path: 'old' } });
    expect((await expectEqual('old', 'Iceberg', 'iceberg_state(old)')).rows).toHaveLength(5);
  });

  it('is refused once a column has been renamed', async () => {
    await python.run('old.update_schema().rename_column("city", "town").commit()');
    await expectUnsupported('renamed', { volume: { path: 'old' } }, 'renamed columns ("city" is now "town")');
  });

  it('is read by pyiceberg through Larder, also when its catalog has moved to the next commit', async () => {
    await python.run(`rides = catalog.create_table("db.rides", rows(0, 0).schema)
rides.update_spec().add_identity("city").commit()
rides.append(rows(0, 4))`);
    const source = inLake('warehouse/db/rides/');
    await larder.apply(dataset('rides', { source, cluster: 'shared', refresh: { onMiss: true } }));
    await larder.waitFor('rides', 'Ready');
    const setup = `export PYICEBERG_CATALOG__LAKE__URI=sqlite:///${larder.dir}/catalog.db\n`;
    for (const change of ['', 'rides.append(rows(4, 8))', 'rides.delete("id = 1")']) {
      const { version, ...table } = await python.run<State>(change, 'iceberg_state(rides)');
      expect(await readThrough('pyiceberg', 'rides', setup)).toEqual(table);
      await larder.waitUntil('rides', ({ status }) => status?.table?.version === version);
    }
  });
});
