// Command example is a roll call: it joins a group, says that it is here, and
// prints the others as it meets them. Run it in several nodes of a lab:
//
//	example GROUP ROUTER OTHERS
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"
	"time"

	"github.com/emu-netlab/emu/agent/atcast/endhost"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 4 {
		log.Fatal("usage: example GROUP ROUTER OTHERS")
	}
	others, err := strconv.Atoi(os.Args[3])
	if err != nil {
		log.Fatalf("OTHERS is the number of members to wait for: %v", err)
	}
	if err := run(os.Args[1], os.Args[2], others); err != nil {
		log.Fatal(err)
	}
}

func run(name, router string, others int) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	group, err := endhost.Join(ctx, name, endhost.Config{Routers: []string{router}})
	if err != nil {
		return err
	}
	return errors.Join(rollCall(ctx, group, others), group.Leave(ctx))
}

func rollCall(ctx context.Context, group *endhost.Group, others int) error {
	if err := group.Send(ctx, []byte("is here")); err != nil {
		return err
	}
	for met := map[string]bool{}; len(met) < others; {
		m, err := group.Receive(ctx)
		if err != nil {
			return err
		}
		if met[m.From] {
			continue
		}
		met[m.From] = true
		fmt.Printf("%s %s\n", m.From, m.Data)
		// A newcomer has not heard what was said before it joined.
		if err := group.Send(ctx, []byte("is here")); err != nil {
			return err
		}
	}
	return nil
}
