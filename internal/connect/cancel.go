package connect

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// canceller cancels a query on the server when its context ends.
//
// pgx's own handler hangs up on the cancel request as soon as the query has
// failed, and PgBouncer 1.18 crashes on that. This one waits for the answer.
type canceller struct {
	conn     *pgconn.PgConn
	answered chan struct{}
}

func (c *canceller) HandleCancel(context.Context) {
	deadline := time.Now().Add(cancelGrace)
	_ = c.conn.Conn().SetDeadline(deadline) // It fails only on a closed connection.
	c.answered = make(chan struct{})
	go func() {
		defer close(c.answered)
		ctx, cancel := context.WithDeadline(context.Background(), deadline)
		defer cancel()
		_ = c.conn.CancelRequest(ctx) // Then the deadline ends the query.
		// The backend may not have had its signal yet, which would hit the next query.
		time.Sleep(100 * time.Millisecond)
	}()
}

func (c *canceller) HandleUnwatchAfterCancel() {
	<-c.answered
	_ = c.conn.Conn().SetDeadline(time.Time{})
}
