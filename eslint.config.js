import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const BASE = ['api', 'domain', 'async'];

/** The folders of src/ that each folder may import. */
const MAY_IMPORT = {
  api: [],
  async: [],
  domain: ['api'],
  s3: BASE,
  storage: BASE,
  sources: BASE,
  checkpoint: [...BASE, 'sources'],
  tables: BASE,
  transform: [...BASE, 'tables'],
  kube: BASE,
  control: BASE,
  ui: [...BASE, 'control'],
  executor: [...BASE, 's3', 'storage', 'sources', 'checkpoint', 'tables', 'transform'],
  operator: [...BASE, 'control', 'kube'],
  local: [...BASE, 'control'],
  cli: [...BASE, 'control', 'kube', 'sources', 'tables', 'transform', 'ui', 'executor', 'operator', 'local'],
};
const USE_KUBERNETES = ['kube', 'operator', 'cli'];

/** The folders of src/executor, from the top. Each may import only those after it. */
const EXECUTOR_FLOORS = [
  'server',
  'dataset',
  'repair',
  'write',
  'read',
  'refresh',
  'recompute',
  'snapshots',
  'peers',
  'metrics',
];

function restrictImports(path, folder, more = []) {
  const allowed = MAY_IMPORT[folder];
  const forbidden = Object.keys(MAY_IMPORT).filter((other) => other !== folder && !allowed.includes(other));
  const patterns = forbidden.map((other) => ({
    regex: `^(\\.\\./)+${other}/`,
    message: `src/${folder} may import only: ${allowed.join(', ') || 'itself'}.`,
  }));
  if (!USE_KUBERNETES.includes(folder)) {
    patterns.push({ regex: '^@kubernetes/', message: `src/${folder} must run without the Kubernetes client.` });
  }
  return {
    files: [`src/${path}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [...patterns, ...more] }] },
  };
}

const importDirection = [
  ...Object.keys(MAY_IMPORT).map((folder) => restrictImports(folder, folder)),
  ...EXECUTOR_FLOORS.map((floor, at) => {
    const upward = EXECUTOR_FLOORS.slice(0, at).map((above) => ({
      regex: `^(\\.\\./)+${above}/`,
      message: `src/executor/${above} is above ${floor}, and no import runs upward.`,
    }));
    return restrictImports(`executor/${floor}`, 'executor', upward);
  }),
];

export default defineConfig(
  { ignores: ['dist', '.larder', '.tools'] },
  js.configs.recommended,
  {
    files: ['**/*.{ts,tsx}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['**/*.js'],
    languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly', fetch: 'readonly' } },
  },
  importDirection,
);
