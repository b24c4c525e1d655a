import { figure, graph } from './panels.ts';
import { BY_DATASET, chosen, inRange, perSecond, quantile } from './queries.ts';

const read = chosen('larder_read_bytes_total');
const saved = chosen('larder_saved_bytes_total');
const fetched = chosen('larder_source_bytes_total');

export const benefitPanels = [
  figure({
    title: 'Hit ratio',
    description: 'The share of the bytes read in this time range that came from memory, disk or a peer.',
    unit: 'percentunit',
    width: 6,
    query: `${inRange(saved)} / (${inRange(read)} > 0)`,
    colors: ['orange', [0.5, 'green']],
  }),
  figure({
    title: 'Read by clients',
    description: 'Bytes sent to clients in this time range.',
    unit: 'bytes',
    width: 6,
    query: inRange(read),
  }),
  figure({
    title: 'Saved',
    description: 'Bytes that clients got from a cache, and would otherwise have asked the source for.',
    unit: 'bytes',
    width: 6,
    query: inRange(saved),
  }),
  figure({
    title: 'Fetched from sources',
    description: 'What the cache cost the sources. It pays off once this is less than what clients read.',
    unit: 'bytes',
    width: 6,
    query: inRange(fetched),
  }),
  graph({
    title: 'Bytes read, by where they came from',
    description: 'All but `source` is a hit.',
    unit: 'binBps',
    width: 8,
    stacked: true,
    queries: { '{{served_from}}': perSecond(read, 'served_from') },
  }),
  graph({
    title: 'Reads, by where they came from',
    description: "Clients' requests for objects, each counted once.",
    unit: 'reqps',
    width: 8,
    stacked: true,
    queries: { '{{served_from}}': perSecond(chosen('larder_reads_total'), 'served_from') },
  }),
  graph({
    title: 'Hit ratio by dataset',
    description: 'A dataset that nobody reads has no line.',
    unit: 'percentunit',
    width: 8,
    queries: {
      [BY_DATASET]: `${perSecond(saved, 'namespace, dataset')} / (${perSecond(read, 'namespace, dataset')} > 0)`,
    },
  }),
  graph({
    title: 'Read time, 99th percentile',
    description: 'It grows with the size of what is read, and with a slow client.',
    unit: 's',
    width: 8,
    queries: { '{{served_from}}': quantile(0.99, chosen('larder_read_duration_seconds_bucket'), 'served_from') },
  }),
  graph({
    title: 'Source traffic',
    description: 'Bytes fetched from the sources, for reads, eager loads and transforms.',
    unit: 'binBps',
    width: 8,
    queries: { [BY_DATASET]: perSecond(fetched, 'namespace, dataset') },
  }),
  graph({
    title: 'Transform time',
    description: 'Seconds of SQL a second. 1 is one executor kept busy.',
    unit: 'short',
    width: 8,
    queries: { [BY_DATASET]: perSecond(chosen('larder_transform_duration_seconds_sum'), 'namespace, dataset') },
  }),
];
