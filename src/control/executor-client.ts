import { Agent, request } from 'undici';
import type { Catalog, Member } from '../api/catalog.ts';
import { type ExecutorReport, executorReportSchema } from '../api/report.ts';
import { ROUTES } from '../api/routes.ts';

const TIMEOUT_MS = 3000;

/** How a runtime talks to executors. Every call has a deadline. */
export class ExecutorClient {
  readonly #agent = new Agent({ connect: { timeout: TIMEOUT_MS } });

  async report(member: Member, token: string): Promise<ExecutorReport> {
    const report = executorReportSchema.parse(JSON.parse(await this.#call(member, token, ROUTES.report)));
    if (report.name !== member.name) throw new Error(`${member.endpoint} is ${report.name}, not ${member.name}`);
    return report;
  }

  async push(member: Member, catalog: Catalog): Promise<void> {
    await this.#call(member, catalog.token, ROUTES.catalog, JSON.stringify(catalog));
  }

  async close(): Promise<void> {
    await this.#agent.destroy();
  }

  async #call(member: Member, token: string, path: string, body?: string): Promise<string> {
    const response = await request(member.endpoint + path, {
      dispatcher: this.#agent,
      method: body === undefined ? 'GET' : 'PUT',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body,
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const text = await response.body.text();
    if (response.statusCode >= 300) throw new Error(`${member.name} answered ${path} with ${response.statusCode}`);
    return text;
  }
}
