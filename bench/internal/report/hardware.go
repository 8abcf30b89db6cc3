package report

import (
	"context"
	"fmt"
	"runtime"

	"github.com/shirou/gopsutil/v4/cpu"
	"github.com/shirou/gopsutil/v4/mem"
)

// Hardware describes the machine on which the program runs.
type Hardware struct {
	CPU      string `json:"cpu"`
	Cores    int    `json:"cores"`
	MemoryGB int    `json:"memory_gb"`
	Platform string `json:"platform"`
	Go       string `json:"go"`
}

// ThisMachine describes what can be found out, and leaves the rest empty.
func ThisMachine(ctx context.Context) Hardware {
	hardware := Hardware{Cores: runtime.GOMAXPROCS(0), Platform: runtime.GOOS + "/" + runtime.GOARCH, Go: runtime.Version()}
	if processors, err := cpu.InfoWithContext(ctx); err == nil && len(processors) > 0 {
		hardware.CPU = processors[0].ModelName
	}
	if memory, err := mem.VirtualMemoryWithContext(ctx); err == nil {
		hardware.MemoryGB = int((memory.Total + 1<<29) >> 30)
	}
	return hardware
}

func (h Hardware) String() string {
	return fmt.Sprintf("%s, %d cores, %d GB, %s, %s", h.CPU, h.Cores, h.MemoryGB, h.Platform, h.Go)
}
