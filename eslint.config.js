import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** The folders of src/ that each folder may import. */
const MAY_IMPORT = {
  api: [],
  domain: ['api'],
  storage: ['api', 'domain'],
  lineage: ['api', 'domain'],
  kube: ['api', 'domain'],
  control: ['api', 'domain'],
  ui: ['api', 'domain', 'control'],
  executor: ['api', 'domain', 'storage', 'lineage'],
  operator: ['api', 'domain', 'control', 'kube'],
  local: ['api', 'domain', 'control'],
  cli: ['api', 'domain', 'control', 'kube', 'lineage', 'ui', 'executor', 'operator', 'local'],
};
const USE_KUBERNETES = ['kube', 'operator', 'cli'];

const importDirection = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const forbidden = Object.keys(MAY_IMPORT).filter((other) => other !== folder && !allowed.includes(other));
  const patterns = forbidden.map((other) => ({
    regex: `^(\\.\\./)+${other}/`,
    message: `src/${folder} may import only: ${allowed.join(', ') || 'itself'}.`,
  }));
  if (!USE_KUBERNETES.includes(folder)) {
    patterns.push({ regex: '^@kubernetes/', message: `src/${folder} must run without the Kubernetes client.` });
  }
  return { files: [`src/${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
});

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
