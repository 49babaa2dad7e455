// Package mqtt holds wpmec's topics and messages, and the clients that exchange them: [Gateway],
// [Device], [Operator], and the general [Client] on which those three are built.
//
// A client does nothing until its Run is called. Run keeps the connection up until its context
// ends. No other method waits for the network, unless it takes a context.
package mqtt
