import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { DatasetList } from './dataset-list.tsx';
import { DatasetPage } from './dataset-page.tsx';
import { ExecutorList } from './executor-list.tsx';
import { datasetLink, DATASETS_LINK, EXECUTORS_LINK, type Route, useRoute } from './route.ts';

export function App(): VNode {
  const route = useRoute();
  const main = useRef<HTMLElement>(null);
  const firstRoute = useRef(route);

  useEffect(() => {
    const subject = route.page === 'dataset' ? route.name : { datasets: 'Storage', executors: 'Executors' }[route.page];
    document.title = `${subject} · Larder`;
    if (route === firstRoute.current) return;
    // The link that had the focus has gone, and a keyboard would otherwise start again from the top.
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [route]);

  return (
    <>
      <header class="masthead">
        <div class="column">
          <span class="brand">
            <img src="icon.svg" alt="" width={26} height={26} />
            Larder
          </span>
          <nav aria-label="Pages">
            <a href={DATASETS_LINK} aria-current={route.page === 'executors' ? undefined : 'page'}>
              Datasets
            </a>
            <a href={EXECUTORS_LINK} aria-current={route.page === 'executors' ? 'page' : undefined}>
              Executors
            </a>
          </nav>
        </div>
      </header>
      <main class="column" ref={main} tabIndex={-1}>
        {pageFor(route)}
      </main>
    </>
  );
}

function pageFor(route: Route): VNode {
  if (route.page === 'dataset') return <DatasetPage key={datasetLink(route)} {...route} />;
  return route.page === 'executors' ? <ExecutorList /> : <DatasetList />;
}
