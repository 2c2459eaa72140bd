package draw

import "github.com/emu-netlab/emu/topo"

// Palette is the colours of a topology's picture. A page's replay reads them by their JSON names.
type Palette struct {
	Ink   string               `json:"ink"`
	Quiet string               `json:"quiet"`
	Faint string               `json:"faint"`
	Link  string               `json:"-"`
	Edge  string               `json:"edge"` // of an overlay
	Fault string               `json:"fault"`
	Kinds map[topo.Kind]string `json:"kinds"`
	// Marks can be told apart with the common kinds of colour blindness.
	Marks []string `json:"marks"`
	// Times grow lighter, so that their order survives a grey print.
	Times []string `json:"times"`
	// TimedMarks are unlike any of Times.
	TimedMarks []string `json:"timedMarks"`
}

// Colours is the palette of all pictures.
var Colours = Palette{
	Ink: "#1f2933", Quiet: "#52606d", Faint: "#c3cad2", Link: "#7b8794", Edge: "#d55e00", Fault: "#cf3030",
	Kinds:      map[topo.Kind]string{topo.Router: "#3d6fa5", topo.Host: "#ffffff", topo.Switch: "#e0a030"},
	Marks:      []string{"#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#f0e442", "#000000"},
	Times:      []string{"#3b1f6e", "#2f6c9e", "#2aa889", "#c9d93b"},
	TimedMarks: []string{"#d55e00", "#000000", "#cc79a7", "#e69f00"},
}
