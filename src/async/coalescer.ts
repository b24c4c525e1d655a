/** Runs a job for callers that need it to start after they asked. All who ask while it runs share the next run. */
export class Coalescer {
  #running: Promise<void> | undefined;
  #next: Promise<void> | undefined;

  constructor(private readonly job: () => Promise<void>) {}

  get busy(): boolean {
    return this.#running !== undefined;
  }

  run(): Promise<void> {
    if (!this.#running) return (this.#running = this.job().finally(() => (this.#running = undefined)));
    const again = (): Promise<void> => {
      this.#next = undefined;
      return this.run();
    };
    return (this.#next ??= this.#running.then(again, again));
  }
}
