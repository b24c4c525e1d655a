import type { CacheCluster } from '../api/cache-cluster.ts';
import type { ExecutorReport } from '../api/report.ts';
import type { ClusterSummary, ExecutorSummary } from './api.ts';
import type { ClusterReports } from './executor-views.ts';
import { healthOf } from './health.ts';
import { trafficOf } from './traffic.ts';

export function clusterSummary(cluster: CacheCluster, { reports, reportError }: ClusterReports): ClusterSummary {
  const executors = (cluster.status?.executors ?? []).map(({ name, node, endpoint, draining }): ExecutorSummary => {
    const report = reports.find((candidate) => candidate.name === name);
    const { savedBytes, readBytes, evictions } = trafficOf(report?.datasets.map(({ usage }) => usage) ?? []);
    return {
      name,
      node: node ?? null,
      endpoint,
      state: reportError === null ? stateOf(report, draining === true) : 'unknown',
      startedAt: report ? new Date(report.startedAtMs).toISOString() : null,
      memory: report ? { usedBytes: report.memory.usedBytes, capacityBytes: report.memory.capacityBytes } : null,
      disk: report?.disk ?? null,
      readBytes: savedBytes + readBytes.source,
      evictions,
    };
  });
  const { namespace, name } = cluster.metadata;
  return {
    namespace,
    name,
    health: healthOf(cluster),
    datasets: cluster.status?.datasets ?? 0,
    executors,
    reportError,
  };
}

function stateOf(report: ExecutorReport | undefined, draining: boolean): ExecutorSummary['state'] {
  if (!report) return 'silent';
  if (!report.ready) return 'notReady';
  if (!report.memory.available) return 'redisDown';
  return draining ? 'draining' : 'ready';
}
