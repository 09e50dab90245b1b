package main

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/output/results"
)

// refuseEmptyFlags keeps an unset shell variable from turning a flag off.
func refuseEmptyFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if f.Value.String() == "" {
			err = fmt.Errorf("--%s is empty", f.Name)
		}
	})
	return err
}

// given reports whether the user has set a flag, other than to false.
func given(cmd *cobra.Command, name string) bool {
	f := cmd.Flags().Lookup(name)
	return f != nil && f.Changed && (f.Value.Type() != "bool" || f.Value.String() == "true")
}

// refuse returns an error if any of the flags is given.
func refuse(cmd *cobra.Command, reason string, flags ...string) error {
	for _, name := range flags {
		if given(cmd, name) {
			return fmt.Errorf("--%s %s", name, reason)
		}
	}
	return nil
}

// excludes refuses the other flags when the first is given.
func excludes(cmd *cobra.Command, flag, reason string, others ...string) error {
	if !given(cmd, flag) {
		return nil
	}
	return refuse(cmd, "cannot go with --"+flag+", "+reason, others...)
}

// needs refuses the other flags when the first is not given.
func needs(cmd *cobra.Command, flag string, others ...string) error {
	if given(cmd, flag) {
		return nil
	}
	return refuse(cmd, "needs --"+flag, others...)
}

// whole is a flag that holds a whole number with a lower bound.
type whole struct {
	value *int
	least int
}

func wholeFlag(cmd *cobra.Command, p *int, name string, value, least int, usage string) {
	*p = value
	cmd.Flags().Var(whole{p, least}, name, usage)
	complete(cmd, name)
}

func (whole) Type() string     { return "int" }
func (w whole) String() string { return strconv.Itoa(*w.value) }

func (w whole) Set(text string) (err error) {
	if *w.value, err = strconv.Atoi(text); err != nil || *w.value < w.least {
		return fmt.Errorf("it must be a whole number, %d or more", w.least)
	}
	return nil
}

// choice is a flag that holds one of a few words.
type choice struct {
	value *string
	words []string
}

// choiceFlag defines a flag whose default is what p holds.
func choiceFlag(cmd *cobra.Command, p *string, name, usage string, words ...string) {
	cmd.Flags().Var(choice{p, words}, name, usage+": "+strings.Join(words, ", "))
	complete(cmd, name, words...)
}

// complete has the shell offer some words for a flag, in place of file names.
func complete(cmd *cobra.Command, name string, words ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
}

func (choice) Type() string     { return "word" }
func (c choice) String() string { return *c.value }

func (c choice) Set(text string) error {
	if *c.value = text; !slices.Contains(c.words, text) {
		return fmt.Errorf("it must be one of %s", strings.Join(c.words, ", "))
	}
	return nil
}

// dataFlags defines the flags that say how to read a data file, and returns
// their names.
func dataFlags(cmd *cobra.Command, source *dataset.Source) (names []string) {
	set := pflag.NewFlagSet("data", pflag.ContinueOnError)
	set.SortFlags = false
	source.Table.Bind(set)
	set.VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	cmd.Flags().AddFlagSet(set)
	for _, name := range names {
		complete(cmd, name, table.Choices(name)...)
	}
	return names
}

func pictureFlags(cmd *cobra.Command, p *results.Pictures) {
	cmd.Flags().StringVar(&p.Figure, "plot", "", "draw the estimates in `FILE`: .png, .svg or .pdf")
	cmd.Flags().StringVar(&p.Page, "report", "", "write plots, checks and the model to one web page, `FILE`.html")
}

func jsonFlag(cmd *cobra.Command) {
	cmd.Flags().Bool("json", false, "write JSON")
}

// printable is a result that can be written for people, or as JSON.
type printable interface{ Print(w io.Writer) }

// show writes a result to standard output, in the form that --json selects. A
// reader that has left does not change what the command found.
func show(cmd *cobra.Command, result printable) (err error) {
	var text bytes.Buffer
	if given(cmd, "json") {
		err = results.WriteJSON(&text, result)
	} else {
		result.Print(&text)
	}
	_, failure := text.WriteTo(cmd.OutOrStdout())
	if files.Closed(failure) {
		return err
	}
	return cmp.Or(err, failure)
}

// noteGaussian says that a method passes over parts of the model, if it has any.
func noteGaussian(c console.Console, method string, m *dataset.Model) {
	if parts := m.NonGaussian(); parts != "" {
		c.Notef("%s uses the Gaussian part of the model, and ignores its %s; mhe and fie use them", method, parts)
	}
}
