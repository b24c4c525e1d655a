import { useEffect, useState } from 'preact/hooks';

export type Route = { page: 'datasets' | 'executors' } | { page: 'dataset'; namespace: string; name: string };

export const DATASETS_LINK = '#/';
export const EXECUTORS_LINK = '#/executors';

/** Names of resources are DNS names, so they need no escaping, and anything else in a link is no dataset. */
const DATASET_LINK = /^#\/datasets\/([a-z0-9][a-z0-9.-]*)\/([a-z0-9][a-z0-9.-]*)$/;

export function datasetLink({ namespace, name }: { namespace: string; name: string }): string {
  return `#/datasets/${namespace}/${name}`;
}

function currentRoute(): Route {
  const [, namespace, name] = DATASET_LINK.exec(location.hash) ?? [];
  if (namespace !== undefined && name !== undefined) return { page: 'dataset', namespace, name };
  return { page: location.hash === EXECUTORS_LINK ? 'executors' : 'datasets' };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return route;
}
