import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { AccessKey } from '../../src/api/catalog.ts';

/** Ways to read the file `a` of a folder, or the whole folder. None sends `If-Match`. */
export const READERS = [
  { tool: 'pyarrow', format: 'csv', scope: 'file' },
  { tool: 'pyarrow', format: 'csv', scope: 'folder' },
  { tool: 'pyarrow', format: 'parquet', scope: 'file' },
  { tool: 'pyarrow', format: 'parquet', scope: 'folder' },
  { tool: 'polars', format: 'csv', scope: 'file' },
  { tool: 'polars', format: 'parquet', scope: 'file' },
  { tool: 'polars', format: 'parquet', scope: 'folder' },
] as const;
export type Reader = (typeof READERS)[number];

/** A folder of this machine, or with `s3` a bucket. */
export interface Place {
  folder: string;
  s3?: { endpoint: string; key: AccessKey };
}

/** The number of rows and a digest of their values in order, or why the tool gave none. */
export type Answer = { rows: string; error?: undefined } | { rows?: undefined; error: string };

const TIMEOUT_MS = 300_000;

const SCRIPT = `
import hashlib, json, sys
import polars
from pyarrow import csv, dataset, fs, parquet

def with_pyarrow(format, scope, folder, s3):
    files = fs.LocalFileSystem() if not s3 else fs.S3FileSystem(
        endpoint_override=s3["endpoint"], region="us-east-1",
        access_key=s3["key"]["accessKeyId"], secret_key=s3["key"]["secretAccessKey"])
    if scope == "folder":
        return dataset.dataset(folder, format=format, filesystem=files).to_table()
    if format == "csv":
        return csv.read_csv(files.open_input_stream(f"{folder}/a.csv"))
    return parquet.ParquetFile(files.open_input_file(f"{folder}/a.parquet")).read()

def with_polars(format, scope, folder, s3):
    options = s3 and {
        "aws_endpoint_url": s3["endpoint"], "aws_region": "us-east-1", "aws_allow_http": "true",
        "aws_access_key_id": s3["key"]["accessKeyId"], "aws_secret_access_key": s3["key"]["secretAccessKey"]}
    path = f"{'s3://' if s3 else ''}{folder}/{'a' if scope == 'file' else '*'}.{format}"
    scan = polars.scan_csv if format == "csv" else polars.scan_parquet
    return scan(path, storage_options=options).collect().to_arrow()

for line in sys.stdin:
    job = json.loads(line)
    read = with_pyarrow if job["tool"] == "pyarrow" else with_polars
    try:
        table = read(job["format"], job["scope"], job["folder"], job.get("s3"))
    except (Exception, polars.exceptions.PanicException) as error:
        answer = {"error": f"{type(error).__name__}: {error}"[:300]}
    else:
        digest = hashlib.sha256(b"".join(column.to_numpy().tobytes() for column in table.columns))
        answer = {"rows": f"{table.num_rows} rows ({digest.hexdigest()[:12]})"}
    print(json.dumps(answer), flush=True)
`;

/** One Python process, which does one read at a time. */
export class PythonReader implements Disposable {
  readonly #child;
  readonly #lines;
  readonly #ended = new AbortController();

  constructor(env: NodeJS.ProcessEnv) {
    this.#child = spawn('python', ['-c', SCRIPT], { env, stdio: ['pipe', 'pipe', 'inherit'] });
    this.#lines = createInterface(this.#child.stdout);
    this.#child.once('close', (code, signal) => this.#ended.abort(new Error(`Python ended with ${code ?? signal}.`)));
  }

  async read(reader: Reader, place: Place): Promise<Answer> {
    this.#child.stdin.write(`${JSON.stringify({ ...reader, ...place })}\n`);
    const signal = AbortSignal.any([this.#ended.signal, AbortSignal.timeout(TIMEOUT_MS)]);
    const [line] = (await once(this.#lines, 'line', { signal })) as [string];
    return JSON.parse(line) as Answer;
  }

  [Symbol.dispose](): void {
    this.#child.kill('SIGKILL');
  }
}
