package pgserver

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// watchdogScript cleans up when its standard input closes, which it does
// however this process ends.
const watchdogScript = `
set +e
cat > /dev/null
[ -f pooler.pid ] && kill -KILL "$(cat pooler.pid)"
for cluster in standby primary; do
	[ -f $cluster/postmaster.pid ] && pg_ctl -s -D $cluster -m immediate stop
done
cd /
# A program that was still writing here gives up once its files are gone.
rm -rf "$1" || { sleep 1; rm -rf "$1"; }`

// localSandbox is a temporary directory on this machine.
type localSandbox struct {
	dir, binDir string
	owner       *syscall.Credential // nil unless we are root, which PostgreSQL refuses to be
	stop        func() error
}

func startLocal(version int) (sandbox, error) {
	installed := localInstallations()
	if installed[version] == "" {
		return nil, notInstalled(version)
	}
	owner, err := unprivilegedUser()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "pgbrief-server-")
	if err != nil {
		return nil, err
	}
	box := &localSandbox{dir: dir, binDir: installed[version], owner: owner}
	if err := box.startWatchdog(); err != nil {
		return nil, errors.Join(fmt.Errorf("prepare %s for a server: %w", dir, err), os.Remove(dir))
	}
	return box, nil
}

func (b *localSandbox) startWatchdog() error {
	if b.owner != nil {
		if err := os.Chown(b.dir, int(b.owner.Uid), int(b.owner.Gid)); err != nil {
			return err
		}
	}
	watchdog := b.command(context.Background(), watchdogScript, b.dir)
	watchdog.SysProcAttr.Setsid = true // out of Ctrl-C's reach
	lifeline, err := watchdog.StdinPipe()
	if err != nil {
		return err
	}
	if err := watchdog.Start(); err != nil {
		return err
	}
	b.stop = sync.OnceValue(func() error { return errors.Join(lifeline.Close(), watchdog.Wait()) })
	return nil
}

func (b *localSandbox) command(ctx context.Context, script string, args ...string) *exec.Cmd {
	line := shellCommand(script, args)
	cmd := exec.CommandContext(ctx, line[0], line[1:]...)
	cmd.Dir = b.dir
	// The caller's PG* variables must not redirect these programs.
	cmd.Env = []string{"PATH=" + b.binDir + ":" + os.Getenv("PATH") + ":/usr/sbin", "HOME=" + b.dir, "LC_ALL=C"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: b.owner}
	return cmd
}

func (b *localSandbox) run(ctx context.Context, script string, args ...string) (string, error) {
	cmd := b.command(ctx, script, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, strings.TrimSpace(stderr.String()))
	}
	return string(stdout), nil
}

func (b *localSandbox) port(ctx context.Context, _ role) (port, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return port{}, err
	}
	number := listener.Addr().(*net.TCPAddr).Port
	return port{inside: number, outside: number}, listener.Close()
}

func (b *localSandbox) listenAddress() string { return "127.0.0.1" }

func (b *localSandbox) close() error { return b.stop() }

func unprivilegedUser() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		if account, err = user.Lookup("nobody"); err != nil {
			return nil, fmt.Errorf("PostgreSQL does not run as root, and there is no user postgres: %w", err)
		}
	}
	uid, uidErr := strconv.ParseUint(account.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(account.Gid, 10, 32)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, errors.Join(uidErr, gidErr)
}

// localInstallations maps each installed major version that has HypoPG to its directory of programs.
var localInstallations = sync.OnceValue(func() map[int]string {
	var configs []string
	for _, pattern := range []string{"/usr/lib/postgresql/*", "/usr/pgsql-*", "/opt/homebrew/opt/postgresql@*", "/usr/local/opt/postgresql@*"} {
		matches, _ := filepath.Glob(pattern + "/bin/pg_config") // fails only on a malformed pattern
		configs = append(configs, matches...)
	}
	if onPath, err := exec.LookPath("pg_config"); err == nil {
		configs = append(configs, onPath)
	}
	answer := regexp.MustCompile(`^PostgreSQL (\d+).*\n(.+)\n(.+)\n`)
	installed := map[int]string{}
	for _, config := range configs {
		out, _ := exec.CommandContext(context.Background(), config, "--version", "--bindir", "--sharedir").Output()
		fields := answer.FindStringSubmatch(string(out))
		if fields == nil {
			continue
		}
		version, _ := strconv.Atoi(fields[1]) // digits, by the pattern
		if exists(fields[2], "initdb") && exists(fields[3], "extension", "hypopg.control") {
			installed[version] = fields[2]
		}
	}
	return installed
})

func exists(path ...string) bool {
	_, err := os.Stat(filepath.Join(path...))
	return err == nil
}

func notInstalled(version int) error {
	name := "PostgreSQL"
	if version != 0 {
		name += " " + strconv.Itoa(version)
	}
	return fmt.Errorf("no local %s with HypoPG: run scripts/setup.sh, start Docker, or name a server in %s", name, DSNVariable)
}
