import { describe, expect, it } from 'vitest';
import type { LineageGraph } from '../../../src/ui/api.ts';
import { lineageGraph } from '../../../src/ui/lineage-graph.ts';
import { type DatasetScript, scene } from '../../support/scene.ts';

const child = (name: string, ...datasets: string[]): DatasetScript => ({ name, spec: { source: { datasets } } });

/** Of the first dataset. */
function graphOf(...scripts: DatasetScript[]): LineageGraph {
  const { datasets } = scene({ datasets: scripts });
  return datasets[0] ? lineageGraph(datasets[0], datasets) : { nodes: [], edges: [] };
}

const depths = ({ nodes }: LineageGraph): object => Object.fromEntries(nodes.map(({ label, depth }) => [label, depth]));

describe('the lineage graph', () => {
  it('puts every ancestor before what is made from it, and leaves strangers out', () => {
    const scripts = [child('join', 'raw', 'clean'), child('clean', 'raw'), { name: 'raw' }, child('report', 'join')];
    const graph = graphOf(...scripts, child('sibling', 'raw'));
    expect(depths(graph)).toEqual({ 's3://lake/raw/': -3, raw: -2, clean: -1, join: 0, report: 1 });
    expect(graph.edges).toHaveLength(5);
  });

  it('shows a parent that does not exist', () => {
    expect(graphOf(child('orphan', 'gone')).nodes).toContainEqual(
      expect.objectContaining({ kind: 'missing', label: 'gone' }),
    );
  });

  it('draws a cycle once', () => {
    const graph = graphOf(child('one', 'two'), child('two', 'one'));
    expect(depths(graph)).toEqual({ two: -1, one: 0 });
    expect(graph.edges).toHaveLength(2);
  });

  it('shows the checkpoint, and folds a long list of URLs', () => {
    const urls = Array.from({ length: 200 }, (_, index) => `http://origin.test/${index}.csv`);
    const spec = { source: { http: { urls } }, checkpoint: { s3: { bucket: 'lake', prefix: 'saved/' } } };
    const labels = graphOf({ name: 'web', spec }).nodes.map(({ label }) => label);
    expect(labels).toEqual(['web', ...urls.slice(0, 3), '197 more URLs', 's3://lake/saved/']);
  });
});
