import { readFileSync } from 'node:fs';

const MANUAL = new URL('../../docs/clients.md', import.meta.url);

export interface Recipe {
  /** The text of job.py, or nothing for a client that has no program. */
  job: string;
  commands: string;
}

/** A client's code blocks in docs/clients.md, with the dataset's name in place of `events`. */
export function recipeFor(client: string, dataset: string): Recipe {
  const sections = readFileSync(MANUAL, 'utf8').split(/^## /m);
  const section = sections.find((text) => text.startsWith(`${client}\n`))?.replace(/\bevents\b/g, dataset);
  const block = (language: string): string | undefined =>
    new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, 'ms').exec(section ?? '')?.[1];
  const commands = block('sh');
  if (commands === undefined) throw new Error(`docs/clients.md has no commands under "## ${client}".`);
  return { job: block('python') ?? '', commands };
}
