// Submits a job and follows it to its end, with a progress bar and a button that stops it.

import { events, pause, post } from "../api.js";

export const hasEnded = (job) => !["queued", "running"].includes(job.status);

const RECONNECT_PAUSE = 1000;

/** Follows one job at a time. A new one cancels the one before, whose result nobody would see. */
export class Follower {
  #current = null;

  /** `tell` is given what the user should know of a delay, or "" when it is over. */
  constructor(bar, stop, tell) {
    Object.assign(this, { bar, stop, tell });
    stop.addEventListener("click", () => this.#cancel(this.#current).catch((error) => tell(error.message)));
  }

  /** Resolves to the ended job, or to null if another took its place. `onJob` is told each change of status. */
  async follow(route, request, onJob = () => {}) {
    this.abandon();
    const current = (this.#current = { submission: post(route, request), interest: new AbortController() });
    const { signal } = current.interest;
    this.bar.removeAttribute("value");
    this.bar.hidden = this.stop.hidden = false;
    try {
      let job = await current.submission;
      while (!signal.aborted && !hasEnded(job)) job = await this.#listen(job, signal, onJob);
      return signal.aborted ? null : job;
    } catch (error) {
      if (signal.aborted) return null;
      throw error;
    } finally {
      if (!signal.aborted) this.#finish();
    }
  }

  abandon() {
    if (!this.#current) return;
    this.#current.interest.abort();
    // If this fails the job runs to its end, which does no harm.
    this.#cancel(this.#current).catch(() => {});
    this.#finish();
  }

  #finish() {
    this.#current = null;
    this.bar.hidden = this.stop.hidden = true;
  }

  async #cancel({ submission }) {
    await post(`v1/jobs/${(await submission).id}/cancel`);
  }

  /** The job as last heard of when the stream ends. */
  async #listen(job, signal, onJob) {
    try {
      for await (const [name, data] of events(`v1/jobs/${job.id}/events`, signal)) {
        if (signal.aborted) break;
        if (data.progress > 0) this.bar.value = data.progress;
        if (name !== "status") continue;
        job = data;
        this.tell(job.notice ?? "");
        if (!hasEnded(job)) onJob(job);
      }
    } catch (error) {
      if (!error.isPassing) throw error;
      if (!signal.aborted) this.tell(`${error.message} The job is kept, and the page keeps trying.`);
    }
    if (!hasEnded(job)) await pause(RECONNECT_PAUSE);
    return job;
  }
}
