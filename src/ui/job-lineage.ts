import type { PersistedDataset } from '../api/persisted-dataset.ts';
import { jobState, lastRunStory } from '../domain/job-story.ts';
import type { LineageGraph } from './api.ts';
import { lineageGraph } from './lineage-graph.ts';

/** The lineage, with each job half a step before the dataset that it makes, and after its inputs. */
export function lineageWithJobs(subject: PersistedDataset, neighbours: readonly PersistedDataset[]): LineageGraph {
  const graph = lineageGraph(subject, neighbours);
  for (const dataset of neighbours) {
    const { name } = dataset.metadata;
    const state = jobState(dataset);
    const made = state === undefined ? undefined : graph.nodes.find(({ id }) => id === `dataset:${name}`);
    if (!made) continue;
    const id = `job:${name}`;
    const label = `${dataset.spec.transform ? 'Spark' : 'Job'}: ${state ?? ''}`;
    graph.nodes.push({
      id,
      kind: 'source',
      label,
      detail: lastRunStory(dataset) ?? 'never run',
      depth: made.depth - 0.5,
    });
    for (const edge of graph.edges) if (edge.to === made.id) edge.to = id;
    graph.edges.push({ from: id, to: made.id });
  }
  return graph;
}
