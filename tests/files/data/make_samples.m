% Writes the Octave samples in this directory: octave --no-gui make_samples.m
H = [1+2i, 2, 3; 4, 5-1i, -6i];
real_part = real(H);
pages = reshape(1:24, 2, 3, 4) * (1 + 1i);
cells = {H; 2 * H};
cell_grid = {H, 3 * H; 2 * H, 4 * H};
ragged = {H, H.'};
link.note = "two lines, the second like a header\n# name: H\n# type: scalar\n7\n";
link.H = 5 * H;
records = struct("a", {1, 2});
flags = [true, false];
count = 3;
diagonal = diag([1i, 2]);
scattered = sparse([0, 1, 0; 2i, 0, 0]);
whole = int8([1, 2, 3; 4, 5, 6]);
narrow = single(H);
missing = [1, NA];
nothing = [];
names = who();

save_header_format_string("# Created by Octave");
save("-v6", "octave_v6.mat", names{:});
save("-v7", "octave_v7.mat", names{:});
save("-v4", "octave_v4.mat", "H", "count");
% The handle carries a variable of its own, which is also called H.
H = 9; handle = @(x) x + H; H = link.H / 5;
save("octave_text.mat", names{:}, "handle");
