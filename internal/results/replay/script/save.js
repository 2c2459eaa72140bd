// offerSaving lets each figure in a box be saved as the SVG file that it is, without the replay's cursor.
function offerSaving(box) {
	for (const link of box.querySelectorAll('a.save')) {
		link.hidden = false;
		link.addEventListener('click', () => {
			const svg = link.closest('figure').querySelector('svg').cloneNode(true);
			svg.querySelector('.cursor')?.remove();
			link.href = URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(svg)], {type: 'image/svg+xml'}));
		});
	}
}

