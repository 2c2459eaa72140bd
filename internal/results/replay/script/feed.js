// A Feed gives the frames of a lab that is up, as far back as it remembers. See Recording for the methods.

const pollMillis = 200;

const sleep = millis => new Promise(resolve => setTimeout(resolve, millis));

// ask calls the server that sent the page, with the token that the page was opened with.
async function ask(path, query = {}) {
	const token = new URLSearchParams(location.search).get('token');
	const answer = await fetch(`${path}?${new URLSearchParams({...query, token})}`);
	if (!answer.ok) throw new Error(await answer.text());
	return answer;
}

class Feed {
	moments = [];
	drawings = [];
	gaps = [];
	peakMbps = 0;
	start = 0;
	end = 1e-6;

	constructor(network) {
		this.network = network;
		this.capacity = clamp(1e6 / (network.links.length + 1), 25, 3000);
	}

	// follow calls back after each reading, until the lab or the server is gone.
	async follow(onNews) {
		for (;;) {
			try {
				const answer = await ask('now');
				this.add(await answer.json());
			} catch {
				this.gaps = ['No longer live: the lab is down, or emu view has ended. This is how it was last seen.'];
				onNews();
				return;
			}
			onNews();
			await sleep(pollMillis);
		}
	}

	add(moment) {
		this.moments.push(moment);
		if (this.moments.length > this.capacity) this.moments.shift();
		this.start = this.moments[0].time_s;
		this.end = Math.max(moment.time_s, this.start + 1e-6);
		this.period = moment.period_s;
		this.gaps = moment.failure ? [`The lab has broken: ${moment.failure}`] : [];
		for (const lane of moment.lanes ?? []) this.peakMbps = Math.max(this.peakMbps, lane.bytes * 8 / 1e6 / moment.period_s);
	}

	frameAt(time) {
		const moment = this.moments.findLast(m => m.time_s <= time) ?? this.moments[0];
		const frame = new Frame(this.network, time, moment?.changes ?? []);
		frame.period = moment?.period_s ?? 0;
		for (const lane of moment?.lanes ?? []) frame.addTraffic(lane.link, lane.from, lane.bytes, lane.drops);
		return frame;
	}

	stepsAt() { return []; }

	eventsUntil() { return []; }

	marks() { return []; }

	figuresOf() { return []; }

	highlight() { return this.end; }
}

