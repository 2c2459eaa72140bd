// The Player joins a source of frames, the timeline, the picture and the words beside it.

class Player {
	chosen = null; // a node or link that was clicked or searched for
	pointed = null;
	found = new Set();
	drawing = null;

	constructor(scene) {
		this.scene = scene;
		this.networks = scene.maps.map(map => new Network(map));
		const canvas = byId('stage'), redraw = () => this.redraw();
		this.camera = new Camera(canvas, redraw);
		this.timeline = new Timeline(!scene.films, redraw);
		this.addCursors();
		this.listenToCanvas(canvas);
		this.listenToControls();
		if (scene.films) this.offerFilms(scene.films);
		else this.follow();
	}

	addCursors() {
		this.cursors = [...document.querySelectorAll('svg[data-time-axis]')].map(svg => new Cursor(svg, time => this.seekInRun(time)));
	}

	listenToCanvas(canvas) {
		const at = event => this.painter?.pick([event.offsetX, event.offsetY]) ?? null;
		canvas.addEventListener('pointermove', event => this.point(at(event)));
		canvas.addEventListener('pointerleave', () => this.point(null));
		canvas.addEventListener('click', event => this.camera.dragged > 4 || this.choose(at(event)));
		addEventListener('resize', () => {
			this.camera.resize();
			this.redraw();
		});
	}

	listenToControls() {
		byId('zoom-in').addEventListener('click', () => this.camera.zoomBy(1.6));
		byId('zoom-out').addEventListener('click', () => this.camera.zoomBy(1 / 1.6));
		byId('fit').addEventListener('click', () => {
			this.camera.frame(this.source.network);
			this.redraw();
		});
		byId('search').addEventListener('input', () => this.search());
		byId('film').addEventListener('change', () => this.playFilm(byId('film').selectedIndex));
		byId('drawing').addEventListener('change', () => this.showDrawing(byId('drawing').selectedIndex - 1));
	}

	offerFilms(films) {
		offer(byId('film'), films.map(film => film.label));
		this.playFilm(0);
	}

	playFilm(i) {
		const film = this.scene.films[i];
		this.use(new Recording(film, this.networks[film.map]));
		const {drawings} = this.source;
		offer(byId('drawing'), ['Traffic, over the whole run', ...drawings.map(d => d.timed ? d.title : `${d.title} (at the end)`)]);
		this.showDrawing(film.changes.length ? -1 : drawings.findIndex(d => d.timed));
	}

	follow() {
		const feed = new Feed(this.networks[0]), {timeline} = this;
		this.tables = new Tables(byId('tables'));
		this.use(feed);
		timeline.cover(feed.start, feed.end, feed.end, []);
		timeline.play();
		feed.follow(() => timeline.cover(feed.start, feed.end, timeline.playing ? feed.end : timeline.time, []));
		followPlots(byId('plots'), timeline, () => {
			this.addCursors();
			this.redraw();
		});
	}

	use(source) {
		if (source.network !== this.source?.network) {
			this.camera.frame(source.network);
			this.chosen = this.pointed = null;
			this.found = new Set();
		}
		this.source = source;
	}

	// showDrawing gives the slider to a drawing with times, which may take a thousandth of the run. It takes -1 for none.
	showDrawing(i) {
		const {source} = this, drawing = source.drawings[i] ?? null;
		this.drawing = drawing;
		byId('drawing').selectedIndex = i + 1;
		if (drawing?.timed) {
			const margin = (drawing.last - drawing.first) / 10 || 1e-3;
			this.timeline.cover(drawing.first, drawing.last + margin, (drawing.first + drawing.last) / 2 + margin, source.marks());
		} else {
			this.timeline.cover(source.start, source.end, source.highlight(), source.marks());
		}
	}

	seekInRun(time) {
		if (this.drawing?.timed) this.showDrawing(-1);
		this.timeline.seek(time);
	}

	search() {
		const text = byId('search').value.trim().toLowerCase(), {nodes} = this.source.network;
		const texts = node => [nodes[node].name.toLowerCase(), nodes[node].addr ?? ''];
		const matches = text ? [...nodes.keys()].filter(node => texts(node).some(its => its.includes(text))) : [];
		const best = matches.find(node => texts(node).includes(text)) ?? matches[0];
		this.found = new Set(matches);
		byId('found').textContent = text && `${matches.length || 'none'} found`;
		this.choose(best === undefined ? null : {node: best});
		if (best !== undefined) this.camera.visit(best);
	}

	choose(thing) {
		this.chosen = thing;
		this.tables?.show(this.source.network.nodes[thing?.node]?.name ?? null);
		this.redraw();
	}

	point(thing) {
		if (thing?.node === this.pointed?.node && thing?.link === this.pointed?.link) return;
		this.pointed = thing;
		this.camera.canvas.style.cursor = thing ? 'pointer' : '';
		this.redraw();
	}

	// redraw draws once, after all that the present event changes.
	redraw() {
		if (this.due) return;
		this.due = true;
		queueMicrotask(() => {
			this.due = false;
			this.draw();
		});
	}

	draw() {
		const {source, drawing, timeline, found} = this, {time} = timeline, thing = this.pointed ?? this.chosen;
		const frame = source.frameAt(time), events = source.eventsUntil(time);
		if (drawing?.timed) frame.forgetTraffic(); // its periods may be longer than the whole drawing takes
		const recent = events.filter(event => event.time_s > time - timeline.length / 30);
		const eventful = new Set(source.network.indexes(recent.map(event => event.node)));
		this.painter = new Painter(this.camera, {frame, drawing, found, eventful, chosen: thing, peakMbps: source.peakMbps});
		this.painter.paint();
		byId('moment').replaceChildren(...describeMoment(source, frame, drawing, events));
		byId('legend').replaceChildren(...describeLegend(source, frame, drawing));
		byId('gaps').textContent = source.gaps.join(' ');
		if (!thing) byId('details').replaceChildren(element('p', 'quiet', 'Point at a node or a link for its figures, or click to keep them.'));
		else if (thing.link === undefined) byId('details').replaceChildren(...describeNode(source, frame, drawing, thing.node));
		else byId('details').replaceChildren(...describeLink(source.frameAt(time), thing.link));
		for (const cursor of this.cursors) cursor.show(time);
	}
}

// offer fills a menu, and hides it if there is nothing to choose.
function offer(menu, texts) {
	menu.replaceChildren(...texts.map(text => new Option(text)));
	menu.hidden = texts.length < 2;
}

// startPlayer puts the player in place of the still picture that a page without scripts shows.
function startPlayer() {
	if (!byId('scene')) return;
	byId('player').hidden = false;
	for (const still of document.querySelectorAll('.still')) {
		if (still.open) still.open = false; // a reader may still want to save it
		else still.hidden = true;
	}
	new Player(JSON.parse(byId('scene').textContent));
}

