// Tables shows those of one node's roles, and keeps the chosen one fresh.
class Tables {
	node = null;
	name = '';

	constructor(box) {
		this.box = box;
		this.refresh();
	}

	show(node) {
		if (node === this.node) return;
		this.node = node;
		this.refresh();
	}

	async refresh() {
		clearTimeout(this.timer);
		const turn = this.turn = Symbol();
		if (this.node === null) {
			this.box.replaceChildren(element('p', 'quiet', 'Click a node, or search for it, to see its tables.'));
			return;
		}
		const answer = await ask('table', {node: this.node, name: this.name}).then(table => table.json()).catch(() => null);
		if (turn !== this.turn || !answer) return;
		const text = JSON.stringify([this.node, answer]);
		if (text !== this.shown || !this.box.querySelector('h3')) this.draw(answer);
		this.shown = text;
		this.timer = setTimeout(() => this.refresh(), 1000);
	}

	draw({names, name, columns, rows, note}) {
		const tab = each => {
			const made = button(each, () => {
				this.name = each;
				this.refresh();
			});
			made.setAttribute('aria-pressed', each === name);
			return made;
		};
		const row = (tag, cells) => element('tr', '', ...cells.map(cell => element(tag, '', cell)));
		this.box.replaceChildren(
			element('h3', '', `Tables of ${this.node}`),
			element('div', 'controls', ...(names ?? []).map(tab)),
			element('div', 'scroll', element('table', 'compact', row('th', columns ?? []), ...(rows ?? []).map(cells => row('td', cells)))),
			element('p', 'quiet', note ?? ''));
	}
}

