package replay

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"strings"

	"github.com/emu-netlab/emu/internal/results/draw"
)

//go:embed script
var scripts embed.FS

// Script returns the JavaScript module of every page. Its files share one scope, and only
// declare things; the last line here starts them.
func Script() string {
	var all strings.Builder
	palette, _ := json.Marshal(draw.Colours) // it holds only strings
	fmt.Fprintf(&all, "const stillColours = %s;\n\n", palette)
	names, _ := fs.Glob(scripts, "script/*.js") // the pattern is valid
	for _, name := range names {
		text, _ := scripts.ReadFile(name) // it is embedded
		all.Write(text)
	}
	return all.String() + "offerSaving(document);\nstartPlayer();\n"
}
