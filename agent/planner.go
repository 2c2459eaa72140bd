package agent

import (
	"encoding/json"
	"fmt"

	"github.com/emu-netlab/emu/agent/internal/plan"
	"github.com/emu-netlab/emu/topo"
)

// Planner turns a role's block of an experiment file, or one of its steps, into
// work for nodes. It gathers faults, so that users see all of them at once.
type Planner plan.Block

func (p *Planner) block() *plan.Block { return (*plan.Block)(p) }

// Graph is the topology, with all addresses assigned. Do not change it.
func (p *Planner) Graph() *topo.Graph { return p.block().Session().Graph }

// Seed is the run's seed.
func (p *Planner) Seed() uint64 { return p.block().Session().Seed }

// Routing is the experiment's `routing`: "static", "none" or a role's name.
func (p *Planner) Routing() string { return p.block().Session().Routing }

// Decode reads the block into the struct that settings points to, and reports
// whether it was free of faults. Fields that the block leaves out keep their
// values. Keys come from `json` tags, and the tags `required:"true"`,
// `enum:"a,b"`, `min`, `max` and `help` constrain and describe them. Fields of
// type topo.NodeName and topo.NodeNames take selectors.
func (p *Planner) Decode(settings any) bool { return p.block().Decode(settings) }

// Faultf refuses the experiment. The path of keys and list indices leads from
// the block to the value at fault.
func (p *Planner) Faultf(path []string, format string, args ...any) {
	p.block().Fault(path, fmt.Sprintf(format, args...))
}

// Assign makes a node run the role, with the JSON of config as [Env.Config].
// In a step, it makes the node act, with that JSON as the arguments.
func (p *Planner) Assign(node string, config any) { p.block().Assign(node, config) }

// Assigned returns the configurations, by node, of this role (in a step) or of
// a role given to [Main] before it. It is empty if the experiment lacks the role.
func (p *Planner) Assigned(role string) map[string]json.RawMessage {
	return p.block().Session().Assigned(role)
}

// Share sets [Env.Shared] for all the role's nodes.
func (p *Planner) Share(data []byte) { p.block().Plan().Shared = data }

// OfferGroup lets `join`, `leave` and `send` name a group in the given nodes,
// whose instances must be [GroupMember]s.
func (p *Planner) OfferGroup(name string, nodes []string) { p.block().OfferGroup(name, nodes) }

// OfferRoutes says that the role installs kernel routes when `routing` names it.
func (p *Planner) OfferRoutes() { p.block().Plan().Routes = true }
