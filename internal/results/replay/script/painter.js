// A Painter draws one frame on the canvas, and can then say what lies at a place.

// The colours that the still pictures have too come from package draw.
const colours = {
	...stillColours, ...stillColours.kinds,
	idle: '#b8c0c9', load: '#0072b2', full: '#e69f00', event: '#7b3fb0', chosen: '#ffd84d',
	sides: ['#bfe0f5', '#f9d3c0', '#c9ecd9', '#ead1e4', '#f6efb4'],
};

// fullShare of its rate makes a link count as full.
const fullShare = 0.9;

function along([from, control, to], share) {
	const rest = 1 - share;
	return [0, 1].map(axis => rest * rest * from[axis] + 2 * rest * share * control[axis] + share * share * to[axis]);
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

function distanceToSegment(p, a, b) {
	const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
	const share = clamp(((p[0] - a[0]) * dx + (p[1] - a[1]) * dy) / (dx * dx + dy * dy || 1), 0, 1);
	return distance(p, [a[0] + share * dx, a[1] + share * dy]);
}

class Painter {
	// view has the frame, the peakMbps, the drawing if any, the nodes with a recent event, those found, and what is chosen.
	constructor(camera, view) {
		Object.assign(this, view);
		this.camera = camera;
		this.network = view.frame.network;
		this.radius = camera.radius;
		this.places = this.network.nodes.map(node => camera.toCanvas(node.at));
		this.ways = this.network.links.map(link => [this.places[link.ends[0]], camera.toCanvas(link.control), this.places[link.ends[1]]]);
		this.thin = clamp(25 / Math.sqrt(this.ways.length) * Math.sqrt(camera.zoom), 0.3, 1.5);
		this.pen = camera.canvas.getContext('2d');
	}

	paint() {
		this.pen.reset();
		this.pen.scale(devicePixelRatio, devicePixelRatio);
		this.pen.lineCap = this.pen.lineJoin = 'round';
		this.paintHalos();
		this.paintLinks();
		this.paintEdges();
		for (const [link, lanes] of this.frame.lanes) this.paintTraffic(link, lanes);
		for (const node of this.network.byDegree.toReversed()) this.paintNode(node);
		new Lettering(this).write();
	}

	// pick returns the node at a place of the canvas, or else the link, or else null.
	pick(at) {
		const nearest = (items, gap, reach) => items.reduce((best, item, i) => {
			const away = gap(item);
			return away < (best?.away ?? reach) ? {i, away} : best;
		}, null)?.i;
		const node = nearest(this.places, place => distance(place, at), this.radius + 4);
		if (node !== undefined) return {node};
		const gap = way => Math.min(distanceToSegment(at, way[0], along(way, 0.5)), distanceToSegment(at, along(way, 0.5), way[2]));
		const link = nearest(this.ways, gap, 6);
		return link === undefined ? null : {link};
	}

	stroke(ways, colour, width, dashes = []) {
		const {pen} = this;
		pen.strokeStyle = colour;
		pen.lineWidth = width;
		pen.setLineDash(dashes);
		for (const [from, control, to] of ways) { // many short paths are quicker to fill than one that crosses itself
			pen.beginPath();
			pen.moveTo(...from);
			pen.quadraticCurveTo(...control, ...to);
			pen.stroke();
		}
		pen.setLineDash([]);
	}

	disc(at, radius, colour) {
		this.pen.beginPath();
		this.pen.arc(...at, radius, 0, 2 * Math.PI);
		this.pen.fillStyle = colour;
		this.pen.fill();
	}

	cross([x, y], r) {
		this.stroke([[[x - r, y - r], [x, y], [x + r, y + r]], [[x + r, y - r], [x, y], [x - r, y + r]]], colours.fault, 2.5);
	}

	paintHalos() {
		for (const [node, side] of this.frame.sides()) this.disc(this.places[node], 3 * this.radius, colours.sides[side % colours.sides.length]);
		for (const node of this.found) this.disc(this.places[node], this.radius + 5, colours.chosen);
		if (this.chosen?.node !== undefined) this.disc(this.places[this.chosen.node], this.radius + 7, colours.chosen);
		if (this.chosen?.link !== undefined) this.stroke([this.ways[this.chosen.link]], colours.chosen, 12);
	}

	paintLinks() {
		const well = [], unused = [], failed = [];
		this.ways.forEach((way, link) => {
			const fault = this.frame.linkFault(link);
			if (fault && fault !== 'blocked') failed.push(way);
			else if (fault || this.frame.unmeasured.has(link)) unused.push(way);
			else well.push(way);
		});
		this.stroke(well, colours.idle, this.thin);
		this.stroke(unused, colours.idle, this.thin, [1, 4]);
		this.stroke(failed, colours.fault, Math.max(this.thin, 1.5), [6, 5]);
		for (const way of failed) this.cross(along(way, 0.5), Math.max(this.radius * 0.7, 3));
	}

	// paintEdges bows those that are not links, lest they hide the ones that are.
	paintEdges() {
		const {drawing, network, places} = this;
		const ways = (drawing?.edges ?? []).filter(edge => edge.every(node => drawing.has(node, this.frame.time))).map(([a, b]) => {
			const link = network.linksOf[b].find(i => network.links[i].ends.includes(a));
			if (link !== undefined) return this.ways[link];
			const [[ax, ay], [bx, by]] = [places[a], places[b]];
			return [places[a], [(ax + bx) / 2 + (ay - by) / 5, (ay + by) / 2 + (bx - ax) / 5], places[b]];
		});
		this.pen.globalAlpha = 0.45;
		this.stroke(ways, colours.edge, drawing?.timed ? 1.6 * this.thin : 8 * this.thin);
		this.pen.globalAlpha = 1;
	}

	paintTraffic(link, lanes) {
		const way = this.ways[link], limits = this.frame.settingsOf(link).mbps ?? [0, 0];
		const width = mbps => this.thin * (1 + 4 * Math.sqrt(Math.min(mbps / this.peakMbps, 1)));
		const full = lanes.some((lane, from) => limits[from] > 0 && lane.mbps >= fullShare * limits[from]);
		const colour = full ? colours.full : colours.load, most = Math.max(lanes[0].mbps, lanes[1].mbps);
		if (most > 0 && !this.frame.linkFault(link)) this.stroke([way], colour, width(most));
		lanes.forEach((lane, from) => {
			const forward = from === 0 ? way : way.toReversed();
			if (lane.mbps > 0 && this.thin >= 1 && distance(way[0], way[2]) > 50) this.paintArrow(forward, 3 + width(lane.mbps), colour);
			if (lane.drops > 0) this.disc(along(forward, 0.2), this.thin * (3 + Math.log10(lane.drops)), colours.fault);
		});
	}

	paintArrow(way, size, colour) {
		const {pen} = this, tail = along(way, 0.72), tip = along(way, 0.76);
		pen.save();
		pen.translate(...tip);
		pen.rotate(Math.atan2(tip[1] - tail[1], tip[0] - tail[0]));
		pen.fillStyle = colour;
		pen.fill(new Path2D(`M${size} 0L${-size / 2} ${size * 0.8}V${-size * 0.8}z`));
		pen.restore();
	}

	nodeColour(node) {
		const {drawing} = this, {kind} = this.network.nodes[node];
		if (!drawing) return colours[kind];
		if (drawing.marks.has(node)) return markColour(drawing, drawing.marks.get(node));
		if (!drawing.timed || !drawing.has(node, this.frame.time)) return kind === 'host' ? colours.host : colours.faint;
		const share = (drawing.times.get(node) - drawing.first) / (drawing.last - drawing.first || 1);
		return colours.times[clamp(Math.ceil(share * colours.times.length - 1e-6) - 1, 0, colours.times.length - 1)];
	}

	// paintNode draws a router as a circle, a host as a square and a switch as a diamond.
	paintNode(node) {
		const {pen} = this, [x, y] = this.places[node], {kind} = this.network.nodes[node];
		let r = this.radius;
		if (this.drawing?.marks.has(node)) r = Math.max(1.2 * r, 6);
		else if (this.drawing?.timed && this.drawing.has(node, this.frame.time)) r = Math.max(r, 2.8);
		if (this.eventful.has(node)) {
			this.disc([x, y], r + 5, colours.event);
			this.disc([x, y], r + 3, '#fff');
		}
		pen.beginPath();
		if (kind === 'host') pen.rect(x - 0.8 * r, y - 0.8 * r, 1.6 * r, 1.6 * r);
		else if (kind === 'switch') [[1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]].forEach(([dx, dy]) => pen.lineTo(x + 1.2 * r * dx, y + 1.2 * r * dy));
		else pen.arc(x, y, r, 0, 2 * Math.PI);
		pen.fillStyle = this.nodeColour(node);
		pen.fill();
		pen.strokeStyle = colours.ink;
		pen.lineWidth = r / 8;
		pen.stroke();
		if (this.frame.nodeFault(node)) this.cross([x, y], Math.max(r * 1.1, 4));
	}
}

function markColour(drawing, label) {
	const palette = drawing.timed ? colours.timedMarks : colours.marks;
	return palette[drawing.labels.indexOf(label) % palette.length];
}

