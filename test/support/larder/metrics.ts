import { ROUTES } from '../../../src/api/routes.ts';

/** One scrape of one or more executors. */
export class Metrics {
  constructor(readonly text: string) {}

  static async scrape(...endpoints: string[]): Promise<Metrics> {
    const pages = endpoints.map(async (endpoint) => (await fetch(endpoint + ROUTES.metrics)).text());
    return new Metrics((await Promise.all(pages)).join('\n'));
  }

  /** The values of the metric's series that have these labels. */
  values(name: string, labels: Record<string, string> = {}): number[] {
    const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
    return this.text.split('\n').flatMap((line) => {
      const [, metric, labelText = '', value] = /^(\w+)(?:\{(.*)\})? (\S+)$/.exec(line) ?? [];
      return metric === name && wanted.every((label) => labelText.split(',').includes(label)) ? [Number(value)] : [];
    });
  }

  sum(name: string, labels?: Record<string, string>): number {
    return this.values(name, labels).reduce((total, value) => total + value, 0);
  }
}
