// Checks $name against vectors from the model, with random stalls on both sides.
// Run it with: iverilog -o bench $name.v ${name}_tb.v && vvp bench
module ${name}_tb;
  localparam IN = $in_count, OUT = $out_count, BACK_PRESSURE = $back_pressure;
  reg [$in_bits-1:0] stimulus[0:IN-1];
  reg [$out_bits-1:0] expected[0:OUT-1];
  wire [$out_bits-1:0] got;
  wire s_ready, m_valid;
  reg clock = 0, resetn = 0, s_valid = 0, m_ready = !BACK_PRESSURE;
  integer seed = 1, sent = 0, received = 0, quiet = 0;
  wire [$in_bits-1:0] offered = s_valid ? stimulus[sent] : {$in_bits{1'bx}};

  $name core (
      .aclk(clock),
      .aresetn(resetn),
      .s_axis_tvalid(s_valid),
      .s_axis_tready(s_ready),
      .m_axis_tvalid(m_valid),
      $ports
  );

  always #5 clock = !clock;

  always @(posedge clock) begin
    resetn <= 1;
    if (resetn) begin
      quiet <= quiet + 1;
      if (s_valid && s_ready) sent <= sent + 1;
      if (!s_valid || s_ready) s_valid <= sent + s_valid < IN && ($$random(seed) & 3) != 0;
      m_ready <= !BACK_PRESSURE || ($$random(seed) & 3) != 0;
      if (m_valid === 1'bx || s_ready === 1'bx)
        $$fatal(1, "FAIL: a handshake signal is X");
      if (m_valid && got !== expected[received])
        $$fatal(1, "FAIL: beat %0d is %h, not %h", received, got, expected[received]);
      if (m_valid && m_ready) begin
        received <= received + 1;
        quiet <= 0;
      end
      if (quiet > 200000) $$fatal(1, "FAIL: stuck after %0d of %0d beats", received, OUT);
      if (received == OUT) begin
        $$display("PASS: %0d beats", OUT);
        $$finish;
      end
    end
  end

  initial begin
$vectors
  end
endmodule
