% The Bard-Schweitzer approximation as a `command`: it answers each line of JSON with another.
while ischar(line = fgetl(stdin))
  model = jsondecode(line);
  population = model.population(:)';
  think = model.think(:)';
  demand = reshape(model.demand, numel(model.servers), numel(population));

  started = tic();
  queue = ones(rows(demand), 1) * population / rows(demand);
  for iteration = 1:100000
    residence = demand .* (1 + sum(queue, 2) - queue ./ population);
    throughput = population ./ (think + sum(residence, 1));
    old = queue;
    queue = throughput .* residence;
    settled = max(abs(queue(:) - old(:))) < 1e-10;
    if settled
      break
    end
  end
  seconds = toc(started);

  % jsonencode writes any number below 1e-15 as 0, which a model in small units would not survive.
  list = @(row) ["[" strjoin(arrayfun(@(x) sprintf("%.17g", x), row, "UniformOutput", false), ",") "]"];
  stations = strjoin(cellfun(list, num2cell(queue, 2)', "UniformOutput", false), ",");
  printf('{"status": "%s", "throughput": %s, "queue_length": [%s], "iterations": %d, "seconds": %g}\n',
         merge(settled, "ok", "not_converged"), list(throughput), stations, iteration, seconds);
  fflush(stdout);
end
