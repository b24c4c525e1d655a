/** The partitions that are being read, which may not be evicted. */
export class Pins {
  readonly #counts = new Map<string, number>();
  readonly #leases = new Map<string, number>();

  isBusy(id: string): boolean {
    return this.#counts.has(id) || (this.#leases.get(id) ?? 0) > Date.now();
  }

  pin(id: string): void {
    this.#counts.set(id, (this.#counts.get(id) ?? 0) + 1);
  }

  unpin(id: string): void {
    const count = this.#counts.get(id) ?? 0;
    if (count > 1) this.#counts.set(id, count - 1);
    else this.#counts.delete(id);
  }

  /** For a reader on another executor, which may never say that it has finished. A duration of 0 ends the lease. */
  lease(id: string, durationMs: number): void {
    if (durationMs > 0) this.#leases.set(id, Date.now() + durationMs);
    else this.#leases.delete(id);
  }

  forgetExpired(): void {
    for (const [id, untilMs] of this.#leases) if (untilMs <= Date.now()) this.#leases.delete(id);
  }
}
