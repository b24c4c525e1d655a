// Run by suite.sh, outside the cluster's network. It fills the folder that it is given with what the Spark tests need:
// `downloads`, which stands in for that stage of python/Dockerfile, and two TPC-H tables.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { installClients } from '../clients/install.ts';

const [folder = ''] = process.argv.slice(2);
const { env } = await installClients();
const packages = join(folder, 'downloads/opt/python');
mkdirSync(packages, { recursive: true });

const script = `
site=$(python -c 'import site; print(site.getsitepackages()[0])')
cp -a "$site/pyspark" "$site/py4j" "$1"
cp $SPARK_DIST_CLASSPATH "$1/pyspark/jars"
python -m pip install --quiet --target "$2-generator" tpchgen-cli==2.0.2
"$2-generator/bin/tpchgen-cli" --scale-factor=0.01 --tables=orders,lineitem --format=parquet --parts=2 --output-dir="$2"`;
execFileSync('bash', ['-euc', script, 'bash', packages, join(folder, 'tpch')], { env, stdio: 'inherit' });
