package main

import (
	"cmp"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/emu-netlab/emu/agent/atcast/endhost"
)

func atcastCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "atcast",
		Short: "Take part in an ATcast group from inside a node",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(atcastPipeCommand())
	return cmd
}

func atcastPipeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pipe GROUP --router NODE",
		Short: "Send standard input to a group, and print what others send",
		Long: `Join an ATcast group, send it standard input line by line, and write what other
members send to standard output. Run it in a node, with an exec step or emu exec.

It leaves the group when its input has ended, and with --senders N, the inputs of
N other members too. The node's secret, if it has one, is read from EMU_ATCAST_SECRET.`,
		Example: `  seq 1000 | emu atcast pipe chat --router o1
  emu atcast pipe chat --router o2 --senders 1 </dev/null | wc -l`,
		Args: cobra.ExactArgs(1),
	}
	config := endhost.Config{Secret: os.Getenv("EMU_ATCAST_SECRET")}
	cmd.Flags().StringArrayVar(&config.Routers, "router", nil, "join through the overlay router `NODE`; repeat it to name spares")
	cmd.Flags().BoolVar(&config.OnDemand, "on-demand", false, "open a connection for each exchange")
	senders := cmd.Flags().Uint16("senders", 0, "stay until the inputs of `N` other members have ended")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(config.Routers) == 0 {
			return errors.New("--router must name an overlay router")
		}
		group, err := endhost.Join(cmd.Context(), args[0], config)
		if err == nil {
			err = group.Pipe(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout(), int(*senders))
			err = cmp.Or(err, group.Leave(cmd.Context()))
		}
		if err != nil {
			return withStatus(exitFailed, err)
		}
		return nil
	}
	return cmd
}
