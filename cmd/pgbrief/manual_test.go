package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestCommandReferenceIsTrue(t *testing.T) {
	page, err := os.ReadFile("../../docs/commands.md")
	if err != nil || string(page) != succeed(t, "manual", "markdown") {
		t.Errorf("docs/commands.md does not match the commands (%v): run make docs", err)
	}
}

func TestEveryFlagIsInTheHelpTheManPageAndTheCompletions(t *testing.T) {
	var documents []string
	for _, kind := range []string{"markdown", "man", "bash", "zsh", "fish"} {
		documents = append(documents, strings.NewReplacer(`\-`, "-", " -l ", " --").Replace(succeed(t, "manual", kind)))
	}
	for _, command := range newApp().VisibleCommands() {
		for i, document := range append(documents, succeed(t, command.Name, "--help")) {
			for _, flag := range command.VisibleFlags() {
				if name := "--" + flag.Names()[0]; !strings.Contains(document, name) {
					t.Errorf("document %d lacks %s %s", i, command.Name, name)
				}
			}
		}
	}
}

func TestBashCompletes(t *testing.T) {
	script := succeed(t, "manual", "bash") + `
try() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _pgbrief; echo "${COMPREPLY[*]}"; }
try pgbrief doc; try pgbrief doctor --f; try pgbrief doctor file`
	out, err := exec.CommandContext(t.Context(), "bash", "-c", script).CombinedOutput()
	if err != nil || string(out) != "doctor\n--format\n\n" {
		t.Errorf("got %q, %v", out, err)
	}
}
