import type { VNode } from 'preact';
import type { Condition } from '../../api/resource.ts';
import type { DatasetDetail, Health } from '../api.ts';
import { age, bytes, counted } from './format.ts';
import { Badge, Bar, Card } from './widgets.tsx';

const ORIGINS = ['memory', 'disk', 'peer', 'source'] as const;

export function Reads({ dataset: { traffic, written } }: { dataset: DatasetDetail }): VNode {
  const allBytes = traffic.savedBytes + traffic.readBytes.source;
  const fetched = written ? '' : `, and Larder fetched ${bytes(traffic.sourceBytes)} from the source`;
  return (
    <Card title="Reads" aside={<span class="quiet">since each executor started</span>}>
      <Bar parts={ORIGINS.map((tone) => ({ tone, fraction: traffic.readBytes[tone] / allBytes }))} />
      <ul class="legend">
        {ORIGINS.map((origin) => (
          <li key={origin}>
            <i class={`swatch ${origin}`} />
            {origin} <b>{bytes(traffic.readBytes[origin])}</b>
          </li>
        ))}
      </ul>
      <p class="quiet">
        Clients read {bytes(allBytes)}
        {fetched}. {counted(traffic.evictions, 'eviction')}, {counted(traffic.spills, 'spill')}.
      </p>
    </Card>
  );
}

export function Schema({ dataset: { schema, sql, name } }: { dataset: DatasetDetail }): VNode {
  if (!schema) {
    return (
      <Card title="Schema">
        <p class="quiet">
          {sql === null
            ? 'Files are served byte for byte, so Larder does not parse them. '
            : 'The query has yet to run. '}
          <code>larder show {name}</code> prints the columns.
        </p>
      </Card>
    );
  }
  return (
    <Card title="Schema" aside={<span class="quiet">{counted(schema.length, 'column')}</span>}>
      <dl class="schema" tabIndex={0} aria-label="Columns">
        {schema.map((column) => (
          <div key={column.name}>
            <dt>{column.name}</dt>
            <dd>
              <code>{column.type}</code>
            </dd>
          </div>
        ))}
      </dl>
    </Card>
  );
}

export function Conditions({ conditions }: { conditions: Condition[] }): VNode {
  return (
    <Card title="Conditions">
      {conditions.length === 0 && <p class="quiet">None has been reported yet.</p>}
      <ul class="conditions">
        {conditions.map((condition) => (
          <li key={condition.type}>
            <b>{condition.type}</b>
            <Badge state={stateOf(condition)}>{condition.status}</Badge>
            <time class="quiet" dateTime={condition.lastTransitionTime} title={condition.lastTransitionTime}>
              for {age(condition.lastTransitionTime)}
            </time>
            <p class="quiet">{condition.message}</p>
          </li>
        ))}
      </ul>
    </Card>
  );
}

/** `Stalled` and `Reconciling` are good when false, and a lazy dataset that nobody has read is not ill. */
function stateOf({ type, status, reason }: Condition): Health['state'] {
  if (type === 'Stalled') return status === 'True' ? 'stalled' : 'healthy';
  if (type === 'Reconciling') return status === 'True' ? 'working' : 'healthy';
  if (status === 'True') return 'healthy';
  if (reason === 'NotWritten') return 'working';
  return type === 'Ready' || reason === 'UnderReplicated' ? 'degraded' : 'working';
}
