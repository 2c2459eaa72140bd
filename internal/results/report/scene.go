package report

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"html/template"
	"sync"

	"github.com/emu-netlab/emu/internal/results/replay"
)

// A page plays its first run whatever its size, and further ones within these limits.
const mostFilms, mostSceneBytes = 12, 2 << 20

// newScene returns nil if no run has a topology to play on.
func newScene(a *atlas) *replay.Scene {
	var scene replay.Scene
	maps, bytes := map[*sheet]int{}, 0
	for _, run := range shownRuns(a.Result) {
		s := a.sheetOf(run)
		if s == nil {
			continue
		}
		if _, has := maps[s]; !has {
			maps[s] = len(scene.Maps)
			scene.Maps = append(scene.Maps, replay.NewMap(s.Graph, s.layout))
			bytes += jsonSize(scene.Maps[maps[s]])
		}
		film := replay.NewFilm(a.Result, run, maps[s])
		scene.Films = append(scene.Films, film)
		bytes += jsonSize(film)
		if len(scene.Films) == mostFilms || bytes > mostSceneBytes {
			break
		}
	}
	if len(scene.Films) == 0 {
		return nil
	}
	return &scene
}

func jsonSize[T replay.Map | replay.Film](value T) int {
	data, _ := json.Marshal(value) // all of it came from JSON
	return len(data)
}

// pageScript is the only script that a page's policy lets run.
type pageScript struct {
	Text template.JS
	Hash string
}

var theScript = sync.OnceValue(func() pageScript {
	text := replay.Script()
	hash := sha256.Sum256([]byte(text))
	return pageScript{template.JS(text), base64.StdEncoding.EncodeToString(hash[:])}
})
