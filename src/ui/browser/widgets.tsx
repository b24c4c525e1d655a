import type { ComponentChildren, VNode } from 'preact';
import type { Health } from '../api.ts';
import type { Polled } from './polling.ts';

export function Badge({ state, children }: { state: Health['state']; children: ComponentChildren }): VNode {
  return <span class={`badge ${state}`}>{children}</span>;
}

export function HealthBadge({ health }: { health: Health }): VNode {
  const words = health.reason
    .replace(/(?<=[a-z])[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`)
    .replace(/^Under /, 'Under-');
  const label = { healthy: 'Healthy', stalled: 'Stalled', working: words, degraded: words }[health.state];
  return <Badge state={health.state}>{label}</Badge>;
}

export function Card(props: { title: string; aside?: ComponentChildren; children: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.aside}
      </header>
      {props.children}
    </section>
  );
}

export interface Figure {
  label: string;
  value: string;
  note: string;
  tone?: string;
}

export function Figures({ figures }: { figures: Figure[] }): VNode {
  return (
    <dl class="figures">
      {figures.map(({ label, value, note, tone }) => (
        <div key={label}>
          <dt>
            {tone !== undefined && <i class={`swatch ${tone}`} />}
            {label}
          </dt>
          <dd class="value">{value}</dd>
          <dd class="quiet">{note}</dd>
        </div>
      ))}
    </dl>
  );
}

/** Decoration: the text beside it gives the same figures. */
export function Bar({ parts }: { parts: { tone: string; fraction: number }[] }): VNode {
  return (
    <span class="bar" aria-hidden="true">
      {parts.map(({ tone, fraction }) => (
        <i key={tone} class={tone} style={{ width: `${100 * (fraction || 0)}%` }} />
      ))}
    </span>
  );
}

export function Notice({ tone, children }: { tone: Health['state'] | 'advice'; children: string }): VNode {
  return (
    <p class={`notice ${tone}`}>
      {tone === 'advice' && <b>Advice: </b>}
      {children}
    </p>
  );
}

export function ReportError({ message }: { message: string | null | undefined }): VNode | null {
  if (message === null || message === undefined) return null;
  return <Notice tone="degraded">{`Executors cannot be asked what they hold and serve. ${message}`}</Notice>;
}

export function Blank({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="card blank">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

/** Shows data once there is some, and says so when it is stale or there is none. */
export function Loaded<T>({ polled, children }: { polled: Polled<T>; children: (data: T) => VNode }): VNode {
  const { data, error } = polled;
  if (data !== undefined) {
    return (
      <>
        {error && (
          <p class="notice stalled" role="alert">
            <b>These figures are out of date. </b>
            {error.message}
          </p>
        )}
        {children(data)}
      </>
    );
  }
  if (!error) return <p class="quiet">Loading…</p>;
  return (
    <Blank title={error.reason === 'NotFound' ? 'Not found' : 'Storage cannot be read'}>
      <p role="alert">{error.message}</p>
      <p class="quiet">This page keeps trying.</p>
    </Blank>
  );
}
