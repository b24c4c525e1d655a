import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { DatasetDetail } from '../api.ts';
import { Card } from './widgets.tsx';

const TITLES: Partial<Record<string, string>> = { shell: 'Shell', spark: 'Spark', duckdb: 'DuckDB', python: 'Python' };

export function Snippets({ dataset: { snippets, name, namespace } }: { dataset: DatasetDetail }): VNode | null {
  const [client, setClient] = useState<string>();
  const [copyLabel, setCopyLabel] = useState('Copy');
  const snippet = snippets.find((candidate) => candidate.client === client) ?? snippets[0];
  if (!snippet) return null;

  const choose = (next: string): void => {
    setClient(next);
    setCopyLabel('Copy');
  };
  const copy = (): void => {
    navigator.clipboard.writeText(snippet.text).then(
      () => setCopyLabel('Copied'),
      () => setCopyLabel('Not allowed to copy'),
    );
  };
  const choices = (
    <div class="choices" role="group" aria-label="Client">
      {snippets.map((choice) => (
        <button key={choice.client} aria-pressed={choice === snippet} onClick={() => choose(choice.client)}>
          {TITLES[choice.client] ?? choice.client}
        </button>
      ))}
    </div>
  );
  return (
    <Card title="Read it" aside={choices}>
      <pre aria-label="Snippet" role="region" tabIndex={0}>
        {snippet.text.trim()}
      </pre>
      <footer class="quiet">
        <span>
          This page shows no keys. <code>{`larder env ${name} -n ${namespace}`}</code> prints them, and a pod takes them
          with <code>envFrom</code>.
        </span>
        <button onClick={copy} aria-live="polite">
          {copyLabel}
        </button>
      </footer>
    </Card>
  );
}
