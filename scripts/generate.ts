// Writes the files that are derived from src/api and the chart. With --check, fails if any of them is stale.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { dashboardJson } from './dashboard/dashboard.ts';
import { chartCrds, crdFiles } from './generate/crds.ts';
import { deployFiles } from './generate/deploy.ts';
import { referencePage } from './generate/reference.ts';

const checking = process.argv.includes('--check');

function contentOf(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}

function emit(files: Record<string, string>): void {
  for (const [path, content] of Object.entries(files)) {
    if (contentOf(path) === content) continue;
    if (checking) {
      console.error(`${path} is stale. Run: npm run generate`);
      process.exitCode = 1;
    } else {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
      console.log(`wrote ${path}`);
    }
  }
}

emit({
  ...crdFiles(),
  'charts/larder/templates/crds.yaml': chartCrds(),
  'charts/larder/monitoring/dashboard.json': dashboardJson(),
  'docs/reference.md': await referencePage(),
});
// Last, since it renders the chart.
emit(deployFiles());
