// Repeats a look at the service while the page is in view.
//
// Polling, rather than the events route, keeps a fast feed from making the service forecast for a browser at
// every update, and keeps many tabs from using up the few connections that a browser gives to one host.

export class Poll {
  #look;
  #milliseconds;
  #timer;
  #running = false;
  #latest = 0;

  /** `look` is given a function that tells whether its answer is still wanted. */
  constructor(seconds, look) {
    this.#look = look;
    this.#milliseconds = 1000 * seconds;
    document.addEventListener("visibilitychange", () => this.#running && !document.hidden && this.now());
  }

  /** Look at once, and keep looking. Any look that is under way is no longer wanted. */
  async now() {
    this.stop();
    this.#running = true;
    const mine = this.#latest;
    const wanted = () => mine === this.#latest;
    try {
      await this.#look(wanted);
    } finally {
      if (wanted() && !document.hidden) this.#timer = setTimeout(() => this.now(), this.#milliseconds);
    }
  }

  stop() {
    clearTimeout(this.#timer);
    this.#running = false;
    this.#latest += 1;
  }
}
