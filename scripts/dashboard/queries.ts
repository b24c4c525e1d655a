/** For metrics that describe an executor or a cluster, and so have no dataset. */
export const IN_NAMESPACE = 'namespace=~"$namespace"';

export const BY_DATASET = '{{namespace}}/{{dataset}}';

/** The series of the chosen datasets. */
export function chosen(metric: string, ...matchers: string[]): string {
  return `${metric}{${[IN_NAMESPACE, 'dataset=~"$dataset"', ...matchers].join(', ')}}`;
}

/** One series for each dataset, even while two operator pods both report it during a change of leader. */
export function perDataset(metric: string, ...matchers: string[]): string {
  return `max by (namespace, dataset) (${chosen(metric, ...matchers)})`;
}

export function perSecond(series: string, by?: string): string {
  return `sum${by === undefined ? '' : ` by (${by}) `}(rate(${series}[$__rate_interval]))`;
}

/** Over the time that the dashboard shows. */
export function inRange(series: string): string {
  return `sum(increase(${series}[$__range]))`;
}

export function quantile(share: number, buckets: string, by: string): string {
  return `histogram_quantile(${share}, ${perSecond(buckets, `le, ${by}`)})`;
}
