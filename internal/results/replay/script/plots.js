// followPlots keeps the plots of a lab that is up fresh, until the server is gone. They stand still while the
// timeline does, and during a click, which a new picture would swallow.
async function followPlots(box, timeline, onNews) {
	for (;;) {
		await sleep(1000);
		if (!timeline.playing) continue;
		const figures = await ask('plots').then(answer => answer.text()).catch(() => null);
		if (figures === null) return;
		if (box.matches(':active')) continue;
		box.innerHTML = figures; // from the templates of this page, which escape users' text
		offerSaving(box);
		onNews();
	}
}

